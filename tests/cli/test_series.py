"""A series from the command line: teams, folders and resuming."""

import json
import shutil
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.cli.test_faults import patched
from tests.command import assert_one_error, dpdip_command, dpdip_here
from tests.ranks import launch, start
from tests.samples import DATA, THREE, THREE_COST

CASE, HOURS = "pglib_opf_case30_ieee", 150
TABLES = ("summary", "area", "bus", "gen", "branch")


@pytest.fixture(scope="module")
def loads(tmp_path_factory):
    path = tmp_path_factory.mktemp("inputs") / "loads.csv"
    path.write_text("hour,scale\n" + "".join(f"h{k},{0.8 + 0.35 * np.sin(k / 3)}\n" for k in range(HOURS)))
    return path


@pytest.fixture(scope="module")
def clean(loads, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert dpdip_here(CASE, "--loads", loads, "--csv", folder).returncode == 3
    return folder


def assert_same_rows(folder, clean, kind="csv"):
    for name in TABLES:
        found = getattr(pd, f"read_{kind}")(folder / f"{name}.{kind}")
        wanted = pd.read_csv(clean / f"{name}.csv")
        assert (list(found), found.label.tolist()) == (list(wanted), wanted.label.tolist())
        for column in {"objective", "lmp", "p_mw", "flow_mw"} & set(found):
            assert found[column].to_numpy() == approx(wanted[column].to_numpy(), rel=1e-6, abs=1e-3, nan_ok=True)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def ending_at(hour, action):
    """The command, with `action` done by whichever rank comes to that hour."""
    code = "from dpdip._drivers.series.updates import Updater\nsolve = Updater.update\n"
    return patched(
        code + f"Updater.update = lambda *a: ({action} if a[1] and a[1].label == 'h{hour}' else 0, solve(*a))[1]"
    )


def test_a_long_series_gets_one_summary(loads):
    lines = dpdip_here(CASE, "--loads", loads).stdout
    assert lines.count("\n") < 30
    assert all(words in lines for words in ("150/150", "total cost", "the dearest limits", "the rating of branch"))


@pytest.mark.parametrize(("ranks", "areas"), [(3, 1), (4, 2)])
def test_teams_write_every_format_in_the_order_of_the_input(loads, clean, tmp_path, ranks, areas):
    outputs = ["--csv", tmp_path, "--parquet", tmp_path, "--json", tmp_path / "r.json", "--newton", "schur"]
    assert dpdip_command(CASE, "--loads", loads, "--areas", areas, *outputs, ranks=ranks).returncode == 3
    for kind in ("csv", "parquet") if areas == 1 else ():
        assert_same_rows(tmp_path, clean, kind)
    costs = [each["objective"] or np.nan for each in json.loads((tmp_path / "r.json").read_text())["scenarios"]]
    assert costs == approx(pd.read_csv(clean / "summary.csv").objective.tolist(), nan_ok=True)


def test_teams_on_hosts_that_share_no_folder_write_through_the_root(loads, clean, tmp_path):
    for rank in range(2):
        (tmp_path / str(rank)).mkdir()
    arguments = [CASE, "--loads", loads, "--areas", 1, "--csv", "out", "--parquet", "out", "--json", "-"]
    run = launch(2, [*patched(f"os.chdir({str(tmp_path)!r} + f'/{{rank}}')"), *arguments], 60)
    assert len(json.loads(run.stdout)["scenarios"]) == HOURS
    for kind in ("csv", "parquet"):
        assert_same_rows(tmp_path / "0" / "out", clean, kind)
    assert list((tmp_path / "1").iterdir()) == []


def test_a_long_series_on_one_team_gets_a_hint(loads):
    assert "--areas 1" in dpdip_command("case9", "--loads", loads, "--newton", "schur", ranks=2).stdout


def test_a_failure_in_one_team_ends_the_job_with_one_message(loads):
    assert_one_error(
        launch(4, [*ending_at(12, "1 / 0"), "case9", "--loads", loads, "--areas", 2], 60), 1, "ZeroDivision"
    )


@pytest.mark.parametrize(("first", "second"), [(None, 2), (2, None)])
def test_a_killed_run_resumes_on_other_ranks(loads, clean, tmp_path, first, second):
    arguments = [CASE, "--loads", loads, "--areas", 1, "--csv", tmp_path, "--parquet", tmp_path, "--resume"]
    arguments += ["--json", tmp_path / "r.json"]
    assert launch(first, [*ending_at(100, "os.kill(os.getpid(), 9)"), *arguments], 60).returncode not in (0, 3)
    assert 0 < len(pd.read_csv(tmp_path / "summary.csv")) <= 100
    for words in ("of them done before", "(150 of them done before)"):
        run = dpdip_command(*arguments, ranks=second)
        assert (run.returncode, words in run.stdout, run.stderr) == (3, True, "")
        for kind in ("csv", "parquet"):
            assert_same_rows(tmp_path, clean, kind)
        assert [each["label"] for each in json.loads((tmp_path / "r.json").read_text())["scenarios"]] == [
            f"h{k}" for k in range(HOURS)
        ]


def test_a_run_resumes_after_a_full_disk(loads, clean, tmp_path):
    arguments = [CASE, "--loads", loads, "--csv", tmp_path, "--quiet"]
    run = launch(None, [*patched("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (99000, 99000))"), *arguments], 60)
    assert (run.returncode, "cannot write" in run.stderr) == (1, True)
    assert len(pd.read_csv(tmp_path / "bus.csv")) == 30 * len(pd.read_csv(tmp_path / "summary.csv"))
    assert dpdip_here(*arguments, "--resume").returncode == 3
    assert_same_rows(tmp_path, clean)


@pytest.mark.parametrize("name", ["bus.csv", "summary.csv", ".resume-csv.jsonl"])
def test_resuming_goes_back_to_what_is_whole(loads, clean, tmp_path, name):
    folder = shutil.copytree(clean, tmp_path / "out")
    (folder / name).write_bytes((folder / name).read_bytes()[:-200])
    dpdip_here(CASE, "--loads", loads, "--csv", folder, "--resume")
    assert_same_rows(folder, clean)


@pytest.mark.parametrize(
    ("case", "scale", "more", "words"),
    [
        ("case30", "0.8", [], "the case"),
        (CASE, "0.81", [], "the loads"),
        (CASE, "0.8", ["--tables", "bus"], "--tables"),
    ],
)
def test_other_inputs_are_not_resumed(loads, clean, write, case, scale, more, words):
    other, before = write("loads.csv", loads.read_text().replace("h0,0.8\n", f"h0,{scale}\n")), contents(clean)
    assert_one_error(dpdip_here(case, "--loads", other, "--csv", clean, "--resume", *more), 2, f"{words} changed")
    assert contents(clean) == before


def test_a_record_of_format_version_1_is_resumed(tmp_path):
    folder = shutil.copytree(DATA / "three-resume-v1", tmp_path / "out")
    run = dpdip_here(THREE, "--loads", folder / "loads.csv", "--csv", folder, "--tables", "summary,gen", "--resume")
    assert "10 scenarios (8 of them done before)" in run.stdout
    assert pd.read_csv(folder / "summary.csv").objective.tolist() == approx([750, THREE_COST] * 5)


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGKILL])
def test_an_interrupted_rerun_leaves_the_earlier_tables(loads, clean, tmp_path, number):
    folder = shutil.copytree(clean, tmp_path / "out")
    arguments = ["case9", "--loads", loads, "--csv", folder, "--json", tmp_path / "r.json"]
    with start(
        None, [*ending_at(100, f"os.kill(os.getpid(), {int(number)})"), *arguments], 60, stdout=subprocess.DEVNULL
    ) as process:
        assert process.wait(60) != 0
    (folder / ".lock-tables").unlink(missing_ok=number != signal.SIGKILL)  # only a killed job leaves it
    assert (contents(folder), list(tmp_path.iterdir()), list(tmp_path.rglob("*.tmp"))) == (
        contents(clean),
        [folder],
        [],
    )
    assert "done before" in dpdip_here(*arguments, "--resume").stdout
    assert len(pd.read_csv(folder / "bus.csv")) == 9 * HOURS
    assert sorted(path.name for path in folder.iterdir()) == sorted(contents(clean))


@pytest.mark.parametrize("is_series", [False, True])
def test_an_earlier_runs_other_tables_go(loads, tmp_path, is_series):
    dpdip_here("case_RTS_GMLC", "--csv", tmp_path, "--parquet", tmp_path)
    assert len(pd.read_parquet(tmp_path / "dcline.parquet")) == 1
    dpdip_here(
        THREE, *["--loads", loads] * is_series, "--csv", tmp_path, "--parquet", tmp_path, "--tables", "bus,dcline"
    )
    assert sorted(path.name for path in tmp_path.glob("[a-z]*")) == ["bus.csv", "bus.parquet"]
    assert pd.read_parquet(tmp_path / "bus.parquet").name.tolist()[:3] == ["Zürich", "Genève", "O'Hare"]


def test_names_stay_text_in_csv(write, tmp_path):
    dpdip_here(
        write("odd.m", THREE.read_text(encoding="utf-8") + "mpc.bus_name = {'=1+1'; 'a,\"b]'; 'null'};"),
        "--csv",
        tmp_path / "out",
    )
    assert pd.read_csv(tmp_path / "out" / "bus.csv", keep_default_na=False).name.tolist() == ["'=1+1", 'a,"b]', "null"]
