import shutil

import pytest
from pytest import approx

import dpdip
from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.ranks import launch


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_the_mpi_tests_pass(ranks):
    run = launch(ranks, ["-m", "pytest", "--only-mpi", "-x", "-q", "-p", "no:cacheprovider", "tests/mpi"], 400)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count(" passed") == ranks


def test_case118_on_four_ranks_is_reported_once():
    run = dpdip_command("case118", ranks=4)
    assert (run.returncode, run.stderr) == (0, "")
    assert [run.stdout.count(words) for words in ("4 MPI ranks", "optimal: 125947.87 $/h", "(overlap)")] == [
        1,
        1,
        1,
    ]


def test_the_splitting_on_two_ranks_agrees_with_the_centralized_run():
    run = dpdip_command("case14", "--formulation", "paper", "--newton", "splitting", "--json", "-", ranks=2)
    result = strict_json(run.stdout)
    assert result["objective"] == approx(dpdip.solve("case14", formulation="paper").objective, rel=1e-6)
    assert (result["newton"], result["inner_iterations"] > 10**4) == ("splitting", True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["case1118"], "nearest names"),
        (["case9", "--areas", "2"], "gives 2 areas, and there are 3 ranks"),
        (["case9", "--json", "/no/such/folder/r.json"], "cannot write"),
        (["case9", "--nope"], "--nope"),
    ],
)
def test_bad_input_gets_one_message_from_all_ranks(arguments, words):
    assert_one_error(dpdip_command(*arguments, ranks=3), 2, words)


def test_an_infeasible_case_exits_with_3():
    assert dpdip_command("pglib_opf_case14_ieee__sad", ranks=2).returncode == 3


def test_each_rank_opens_only_its_own_areas_files(tmp_path):
    """Each rank starts in a folder of its own, as on another host, and reports every file that it opens there."""
    dpdip_here("case118", "--areas", 4, "--split", tmp_path / "all")
    for rank in range(4):
        shutil.copytree(tmp_path / "all", tmp_path / f"host-{rank}" / "grid")
    program = f"""if True:
        import os, sys
        from dpdip.__main__ import main
        import dpdip._cli.command, dpdip._drivers.areas.split_case
        os.chdir({str(tmp_path)!r} + "/host-" + os.environ["PMI_RANK"])
        opened = []
        sys.addaudithook(lambda event, details: event == "open" and opened.append(str(details[0])))
        status = main()
        open("opened", "w").write(" ".join(name for name in opened if name.endswith(".json")))
        sys.exit(status)
    """
    run = launch(4, ["-c", program, "grid", "--csv", "out"], 60)
    assert "optimal: 125947.87 $/h" in run.stdout
    for rank in range(4):
        host = tmp_path / f"host-{rank}"
        assert (host / "opened").read_text() == f"grid/area-{rank + 1}.json"
        assert [path.parent.name for path in host.glob("out/*/bus.csv")] == [f"area-{rank + 1}"]
