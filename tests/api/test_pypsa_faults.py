"""Networks that are easy to misread. The expected costs are PyPSA's own, with HiGHS."""

import logging

import netCDF4
import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import dpdip
from dpdip import CaseError
from tests.command import assert_one_error, dpdip_here
from tests.oracles import stand_ins

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
logging.getLogger("pypsa").setLevel(logging.ERROR)
VERSION = tuple(map(int, pypsa.__version__.split(".")[:2]))


def triangle(hours=4, buses="abc", lines=("ab", "bc", "ca")):
    n = pypsa.Network(snapshots=pd.date_range("2031-03-01", periods=hours, freq="h"))
    n.add("Bus", list(buses), v_nom=220)
    n.add("Line", list(lines), bus0=list(buses), bus1=[*buses[1:], buses[0]], x=[10, 14, 21], r=1, s_nom=[90, 70, 60])
    n.add("Generator", ["cheap", "middle", "dear"], bus=list(buses), p_nom=[200, 60, 200], marginal_cost=[12, 37, 81])
    n.add("Load", "town", bus=buses[2], p_set=np.resize([41.0, 133, 162, 74], hours))
    return n


def cost(n, **options):
    return dpdip.optimize_pypsa(n, **options).objective


@pytest.mark.parametrize("given", [pd.DataFrame({"branch": ["2"]}), pd.DataFrame({"branch": [2]}), ["2"]])
def test_digits_are_a_name(given):
    assert cost(triangle(lines="012"), contingencies=given) == approx(15891)


def test_outages_can_be_a_list_of_names():
    assert cost(triangle(), contingencies=["ca"]) == approx(15891)
    with pytest.raises(CaseError, match="no branch or generator is named 'ac'"):
        cost(triangle(), contingencies=["ac"])


def test_reports_go_by_names(tmp_path):
    n = triangle(buses=["305", "306", "x"], lines=["448", "7", "1"])
    n.export_to_netcdf(tmp_path / "n.nc")
    run = dpdip_here(tmp_path / "n.nc", "--contingencies", "all", "--csv", tmp_path / "out")
    assert "branch 1 (x to 305), after the loss of branch 448 (305 to 306)" in run.stdout
    branch, security = (pd.read_csv(tmp_path / "out" / f"{name}.csv", dtype=str) for name in ("branch", "security"))
    assert branch.loc[0, ["name", "from", "to", "from_name", "to_name"]].tolist() == ["448", *["305", "306"] * 2]
    assert set(security["outage"]) | set(security["name"]) <= {"448", "7", "1"}
    n.generators.loc["dear", "p_nom"] = 1
    n.export_to_netcdf(tmp_path / "n.nc")
    assert "PMAX of generator dear" in dpdip_here(tmp_path / "n.nc").stdout


def test_start_and_end_choose_snapshots():
    n = triangle()
    schedule = dpdip.optimize_pypsa(n, start="2031-03-01 03:00")
    assert ([period.time for period in schedule.periods], n.objective) == ([n.snapshots[3]], approx(74 * 12))


def test_a_loop_without_impedance_is_refused():
    n = triangle()
    n.buses["carrier"], n.lines["r"] = "electricity", 0.0
    with pytest.raises(CaseError, match="loop that has no impedance"):
        cost(n)


def test_up_time_before_counts_as_in_the_installed_version():
    n = pypsa.Network(snapshots=range(4))
    n.add("Bus", "a")
    n.add("Generator", "coal", bus="a", p_nom=80, marginal_cost=10, ramp_limit_up=0.3, up_time_before=0)
    n.add("Generator", "gas", bus="a", p_nom=200, marginal_cost=50)
    n.add("Load", "town", bus="a", p_set=[60, 120, 84, 108])
    assert cost(n) == approx(12840 if VERSION < (1, 4) else 6600)


def test_an_angle_limit_outside_an_ac_grid_goes_by_the_reactance():
    n = pypsa.Network()
    n.add("Bus", ["a", "b"], v_nom=380, carrier="electricity")
    n.add("Line", "ab", bus0="a", bus1="b", x=10, r=1, s_nom=200, carrier="AC", v_ang_max=0.2)
    n.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 50])
    n.add("Load", "town", bus="b", p_set=120)
    assert cost(n) == approx(1200 if VERSION < (1, 3) else 3983.7956)


@pytest.mark.parametrize("count", [4, 3])
def test_no_earlier_result_is_left(count):
    n = triangle()
    n.optimize(assign_all_duals=True, log_to_console=False)
    assert np.abs(n.lines_t.mu_lower.to_numpy()).sum() > 1
    n.lines["s_nom"] *= 10
    cost(n, snapshots=n.snapshots[:count])
    assert (np.nansum(np.abs(n.lines_t.mu_lower.to_numpy()[:count])), n._model) == (0, None)


def test_a_load_gets_what_was_not_shed():
    n = triangle()
    n.generators.loc["dear", "p_nom"] = 10
    cost(n, shed_cost=1000)
    assert (n.loads_t.p["town"].iloc[2], n.buses_t.p.iloc[2].sum()) == approx((140, 0), abs=1e-5)


def csv_folder(folder, hours, header):
    times = [f"2031-10-26 0{hour}:00" for hour in hours]
    for name, rows in {
        "buses": ["name", "a"],
        "loads": ["name,bus", "town,a"],
        "generators": ["name,bus,p_nom,marginal_cost", "gas,a,200,60"],
        "snapshots": ["snapshot", *times],
        "loads-p_set": [f"snapshot,{header}", *(f"{time},50" for time in times)],
    }.items():
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n")
    return dpdip_here(folder)


def test_the_warnings_of_the_import_are_passed_on(tmp_path):
    assert "Town" in csv_folder(tmp_path, (1, 2, 3), "Town").stderr


def test_a_repeated_snapshot_is_named(tmp_path):
    assert_one_error(csv_folder(tmp_path, (1, 2, 2), "town"), 2, "02:00")


def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "n.nc", "w") as file:
        file.createDimension("snapshots", 2**30)
        file.createVariable("loads_t_p_set", float, ["snapshots"], zlib=True)
    assert_one_error(dpdip_here(tmp_path / "n.nc"), 2, "once unpacked")


def test_a_full_store_can_stand_for_endless_fuel():
    n = triangle(24)
    n.add("Bus", "gas")
    n.add("Store", "tank", bus="gas", marginal_cost=20, e_nom=1e11, e_initial=1e11)
    n.add("Link", "turbine", bus0="gas", bus1="c", p_nom=100, efficiency=0.4)
    assert cost(n) == approx(46734)
    assert 1e11 - n.stores_t.e["tank"].iloc[-1] == approx(n.stores_t.p["tank"].sum(), abs=1e-3)


def test_two_full_stores_serve_a_small_load():
    n = pypsa.Network(snapshots=range(2))
    n.add("Bus", ["a", "b"])
    n.add("Load", "town", bus="b", p_set=[35.6, 99.1])
    n.add("Link", "pipe", bus0="a", bus1="b", p_nom=1e6, marginal_cost=0.01)
    n.add("Store", ["one", "other"], bus="a", e_nom=[1e9, 1e6], e_initial=[1e9, 1e6], marginal_cost=[20, 0])
    assert cost(n) == approx(1.347)


def test_an_endless_link_and_endless_shedding_cost_nothing_unused():
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"])
    n.add("Link", ["ab", "ac"], bus0="a", bus1=["b", "c"], p_nom=[1e9, 1e3], p_min_pu=[-1, 0], marginal_cost=[0, 0.01])
    n.add("Load", "town", bus="a", p_set=998.7)
    n.add("Generator", ["shed", "hydro"], bus="a", p_nom=[1e9, 3e3], marginal_cost=[1e6, 0])
    n.add("Generator", "wind", bus="b", p_nom=500, p_max_pu=1e-5)
    assert cost(n) == approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_generated_stand_ins_get_the_status_and_the_cost_of_highs(seed):
    n = stand_ins.network(seed)
    expected = stand_ins.by_highs(n)
    assert [found for areas in (1, 3) if not stand_ins.agree(found := stand_ins.by_dpdip(n, areas), expected)] == []
