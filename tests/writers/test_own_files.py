"""dpdip replaces or removes only what it wrote, and one job holds a folder at a time."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dpdip._reports.locks import held
from dpdip._reports.own_tables import own_tables
from dpdip._results.result import ALL_TABLES
from tests.command import assert_one_error, dpdip_command, dpdip_here
from tests.samples import DATA, THREE, THREE_TEXT

LOADS = "hour,scale\n0,1\n1,0.9\n"
UNITS = "name,bus,power_mw,energy_mwh\ncell,2,5,20\n"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(params=["one solve", "series", "horizon", "windows"])
def study(request, write):
    loads = ["--loads", write("loads.csv", LOADS)]
    ramps = ["--ramps", write("ramps.csv", "gen,up_mw_per_h,down_mw_per_h\n1,500,500\n")]
    flags = {"one solve": [], "series": loads, "horizon": loads + ramps, "windows": [*loads, *ramps, "--window", 1]}
    return [THREE, *flags[request.param]]


def test_a_users_files_named_like_tables_stay(study, tmp_path):
    out = tmp_path / "out"
    (out / "storage.parquet").mkdir(parents=True)
    (out / "storage.parquet" / "notes.txt").write_text("mine")
    (out / "storage.csv").write_text(UNITS)
    (out / "capacity.csv").write_bytes(b"\xff\xfem\0i\0n\0e\0")
    pd.DataFrame({"name": ["a"], "sense": ["<="], "constant": [1], "price": [2]}).to_parquet(out / "budget.parquet")
    before = contents(out)
    for _ in range(2):
        assert dpdip_here(*study, "--csv", out, "--parquet", out).returncode == 0
        assert contents(out).items() > before.items()


@pytest.mark.parametrize("text", ["mine\n", "", "bus,p_mw\n1,50\n", "bus,p_mw,row,remark\n1,105,1,checked\n"])
def test_a_users_file_where_a_table_would_go_is_refused(study, text, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "gen.csv").write_text(text)
    assert_one_error(dpdip_here(*study, "--csv", out), 2, "gen.csv, which dpdip did not write")
    assert contents(out) == {"gen.csv": text.encode()}
    assert dpdip_here(*study, "--csv", out, "--tables", "bus").returncode == 0
    assert contents(out).keys() - {".resume-csv.jsonl"} == {"gen.csv", "bus.csv"}


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_every_table_that_is_written_is_known_again(kind, write, tmp_path):
    out = tmp_path / "out"
    market = [
        *("--loads", write("loads.csv", "time,scale\n2026-01-01 00:00,1\n2026-01-01 01:00,0.9\n")),
        *("--products", write("products.csv", "name,direction,minutes,requirement_mw\na,up,10,5\nb,down,10,5\n")),
        *("--emissions", write("co2.csv", "gen,co2_t_per_mwh\n1,1\n2,0.5\n")),
        *("--contingencies", "all", "--overload-cost", 100, "--shed-cost", 900, "--explain", 3, "--corrective", 0.1),
    ]
    written = set()
    for arguments in ([THREE, *market], [THREE, *market, "--storage", write("units.csv", UNITS)], ["case_RTS_GMLC"]):
        assert dpdip_here(*arguments, f"--{kind}", out).returncode == 0
        assert set(own_tables(out, kind)) == set(out.glob("[a-z]*"))
        written |= {path.stem for path in own_tables(out, kind)}
    assert written == set(ALL_TABLES) - {"capacity", "budget"}  # test_pypsa_long_solves.py has those
    assert not (out / f"storage.{kind}").exists()


@pytest.mark.parametrize("sample", ["three-resume-v1", "three-dated-resume-v1"])
def test_an_earlier_releases_tables_are_replaced(sample, tmp_path):
    out = shutil.copytree(DATA / sample, tmp_path / "out")
    (out / ".resume-csv.jsonl").unlink()
    (out / "storage.csv").write_text(UNITS)
    assert dpdip_here(THREE, "--csv", out, "--tables", "bus").returncode == 0
    assert contents(out).keys() == {"bus.csv", "loads.csv", "storage.csv"}


@pytest.mark.parametrize("flag", ["--json", "--save"])
def test_a_case_that_another_loads_is_not_overwritten(flag, write):
    loaded = write("base.m", THREE_TEXT)
    run = dpdip_here(write("variant.m", "mpc = loadcase('base.m');"), flag, loaded)
    assert_one_error(run, 2, f"{flag} would overwrite", "base.m, which is an input")
    assert loaded.read_text() == THREE_TEXT


def test_the_areas_of_a_split_case_are_not_overwritten(tmp_path):
    folder = shutil.copytree(DATA / "three-split-v1", tmp_path / "split")
    before = contents(folder)
    assert_one_error(dpdip_here(folder, "--json", folder / "area-2.json"), 2, "which is an input")
    assert contents(folder) == before
    assert dpdip_here(THREE, "--areas", "case", "--split", folder).returncode == 0
    (folder / "area-2.json").write_text("{}")
    assert_one_error(dpdip_here(THREE, "--areas", "case", "--split", folder), 2, "which dpdip did not write")


def test_a_users_own_arrays_are_no_checkpoint(tmp_path):
    np.savez(tmp_path / "state.npz", mine=[1.0])
    before = contents(tmp_path)
    run = dpdip_here(DATA / "checkpoint-v1" / "model.lp", "--checkpoint", tmp_path)
    assert_one_error(run, 2, "state.npz, which dpdip did not write")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_second_job_on_a_folder_is_refused(ranks, tmp_path):
    with held(tmp_path, "tables"):
        run = dpdip_command(THREE, "--csv", tmp_path, ranks=ranks)
        assert_one_error(run, 2, "another job (process", "is writing its tables in")
        assert contents(tmp_path).keys() == {".lock-tables"}


def test_a_second_job_leaves_a_checkpoint_alone(tmp_path):
    folder = shutil.copytree(DATA / "checkpoint-v1", tmp_path / "state")
    with held(folder, "checkpoint"):
        assert_one_error(dpdip_here(folder / "model.lp", "--checkpoint", folder), 2, "is writing its checkpoint")
    assert (folder / "state.npz").exists()


def test_a_dead_jobs_lock_stops_nobody(tmp_path):
    dying = "import os, pathlib, sys; from dpdip._reports.locks import held\n"
    dying += "with held(pathlib.Path(sys.argv[1]), 'tables'): os.kill(os.getpid(), 9)"
    subprocess.run([sys.executable, "-c", dying, tmp_path], timeout=60)
    assert contents(tmp_path).keys() == {".lock-tables"}
    assert dpdip_here(THREE, "--csv", tmp_path, "--tables", "bus").returncode == 0
    assert contents(tmp_path).keys() == {"bus.csv"}


def test_a_refused_run_leaves_no_folder(tmp_path):
    assert dpdip_here("no_such_case", "--csv", tmp_path / "a" / "b").returncode == 2
    assert list(tmp_path.iterdir()) == []
