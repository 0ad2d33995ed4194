import pandas as pd
import pytest
from pytest import approx

from tests.command import assert_one_error, dpdip_command, dpdip_here, strict_json
from tests.oracles import horizons
from tests.samples import DATA, THREE

HORIZON, COST = horizons.standard("pglib_opf_case118_ieee", 24, 10, 0.1), 1799343.65
CASE = "pglib_opf_case118_ieee"


@pytest.mark.parametrize(("ranks", "areas"), [(None, []), (3, []), (4, ["--areas", 2])])
def test_every_format_has_the_schedule(tmp_path, ranks, areas):
    outputs = ["--json", tmp_path / "r.json", "--csv", tmp_path / "csv", "--parquet", tmp_path / "parquet"]
    run = dpdip_command(CASE, *HORIZON.flags(tmp_path), *outputs, *areas, ranks=ranks)
    assert (run.returncode, run.stderr, run.stdout.count("optimal: 1799343.6")) == (0, "", 1)
    result, storage = (
        strict_json((tmp_path / "r.json").read_text()),
        pd.read_csv(tmp_path / "csv" / "storage.csv", float_precision="round_trip"),
    )
    assert [result["objective"], sum(period["objective"] for period in result["periods"])] == approx([COST] * 2)
    assert [period["label"] for period in result["periods"]] == list(map(str, range(24)))
    assert storage["energy_mwh"].tolist() == [
        x for period in result["periods"] for x in period["storage"]["energy_mwh"]
    ]
    assert pd.read_parquet(tmp_path / "parquet" / "storage.parquet")["p_mw"].tolist() == approx(
        storage["p_mw"].tolist()
    )
    energy, charge, discharge = (storage[name].to_numpy() for name in ("energy_mwh", "charge_mw", "discharge_mw"))
    assert energy[10:] - energy[:-10] == approx((0.95 * charge - discharge / 0.95)[10:], abs=1e-4)


def test_the_tables_in_python_are_those_of_the_files(tmp_path):
    dpdip_here(CASE, *HORIZON.flags(tmp_path), "--csv", tmp_path / "csv")
    frames = HORIZON.solve().to_pandas()
    for name in ("bus", "gen", "branch", "storage", "summary"):
        frame, written = frames[name], pd.read_csv(tmp_path / "csv" / f"{name}.csv")
        assert (list(frame), len(frame)) == (list(written), len(written))


def test_the_figure_shows_dispatch_energy_and_prices(tmp_path):
    assert dpdip_here(CASE, *HORIZON.flags(tmp_path), "--plot", tmp_path / "day.svg").returncode == 0
    text = (tmp_path / "day.svg").read_text()
    assert [words for words in ("MWh", "$/MWh", "Dispatch") if words not in text] == []


def test_a_schedule_still_has_the_fields_of_the_stored_sample(write):
    loads, storage = write("l.csv", "hour,scale\n1,0.5\n2,1\n"), write("s.csv", "bus,power_mw,energy_mwh\n3,10,5\n")
    now = strict_json(dpdip_here(THREE, "--loads", loads, "--storage", storage, "--json", "-").stdout)
    stored = strict_json((DATA / "schedule-1.json").read_text())
    assert (now["format_version"], now["objective"]) == (1, approx(stored["objective"]))
    assert stored.keys() <= now.keys()
    for name in ("bus", "gen", "branch", "storage"):
        assert stored["periods"][0][name].keys() <= now["periods"][0][name].keys()


def test_bad_storage_gets_one_error_on_several_ranks(write):
    loads, storage = write("l.csv", "hour,scale\n1,0.5\n2,1\n"), write("s.csv", "bus,power_mw,energy_mwh\n9,10,5\n")
    assert_one_error(
        dpdip_command(THREE, "--loads", loads, "--storage", storage, ranks=2), 2, "s.csv", "line 2", "bus 9"
    )
