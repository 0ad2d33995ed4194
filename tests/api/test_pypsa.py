import logging
from itertools import zip_longest

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx

import dpdip
from tests.command import assert_one_error, dpdip_here, strict_json

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:storage unit")
logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)
HOURS = 6
WAVE = np.array([0.5, 0.3, 0.7, 1.0, 0.9, 0.6])
RESULTS = {
    "buses": ["marginal_price", "p"],
    "generators": ["p"],
    "loads": ["p"],
    "lines": ["p0", "p1"],
    "transformers": ["p0", "p1"],
    "links": ["p0", "p1"],
    "storage_units": ["p", "p_store", "p_dispatch", "state_of_charge"],
    "stores": ["p", "e"],
}


def network():
    """A congested ring through two voltages, and a bus behind a link. Curved costs make the optimum unique."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=HOURS, freq="h"))
    n.add("Bus", ["a", "b", "c", "far"], v_nom=[380, 380, 220, 220])
    n.add("Line", "ab", bus0="a", bus1="b", x=30, r=3, s_nom=110)
    n.add("Transformer", ["ac", "bc"], bus0=["a", "b"], bus1="c", x=[0.12, 0.1], r=0.01, s_nom=[200, 150])
    n.add("Link", "cable", bus0="c", bus1="far", p_nom=60, efficiency=0.95)
    costs = {"marginal_cost": [10, 40, 55], "marginal_cost_quadratic": [0.02, 0.1, 0.1]}
    n.add("Generator", ["coal", "gas", "oil"], bus=["a", "b", "far"], p_nom=[300, 250, 100], **costs)
    n.add("Load", "town", bus="b", p_set=260 * WAVE)
    n.add("Load", "village", bus="far", p_set=45.0)
    n.add(
        "StorageUnit",
        "dam",
        bus="b",
        p_nom=30,
        max_hours=2,
        efficiency_store=0.9,
        efficiency_dispatch=0.85,
        marginal_cost_quadratic=0.01,
    )
    n.add("Store", "tank", bus="far", e_nom=25, marginal_cost_quadratic=0.05)
    return n


def changed(*changes):
    n = network()
    for table, name, attributes in changes:
        for attribute, value in attributes.items():
            if np.ndim(value):
                n.c[table].dynamic[attribute][name] = value
            else:
                n.c[table].static.loc[name, attribute] = value
    return n


def side_by_side(make, snapshots=None, **options):
    ours, theirs = make(), make()
    schedule = dpdip.optimize_pypsa(ours, snapshots, **options)
    assert (
        theirs.optimize(snapshots, log_to_console=False, include_objective_constant=False)[1]
        == schedule.status
        == "optimal"
    )
    assert ours.objective == schedule.objective == approx(theirs.objective, rel=1e-6)
    return ours, theirs


def assert_same_results(ours, theirs):
    for table, names in RESULTS.items():
        for name in names:
            found, wanted = ours.c[table].dynamic[name], theirs.c[table].dynamic[name]
            active = [each for each in wanted.columns if table == "buses" or theirs.c[table].static.active[each]]
            assert found[active].to_numpy() == approx(wanted[active].fillna(0).to_numpy(), abs=0.05), (table, name)


SOME = np.where([0, 1, 0, 0, 1, 0], 1.0, np.nan)
ATTRIBUTES = [
    ("generators", "coal", {"p_max_pu": 0.9 - 0.5 * WAVE, "marginal_cost": 5 + 10 * WAVE}),
    ("generators", "gas", {"p_min_pu": 0.2 * WAVE[::-1], "marginal_cost_quadratic": WAVE}),
    ("generators", "coal", {"p_set": 100 * SOME}),
    ("generators", "coal", {"ramp_limit_up": 0.05, "ramp_limit_down": 0.1 * WAVE, "p_init": 90.0}),
    ("generators", "coal", {"ramp_limit_up": 0.2, "up_time_before": 0}),
    ("generators", "coal", {"sign": 0.5}),
    ("generators", "oil", {"sign": -1.0, "p_min_pu": -1.0, "marginal_cost": -30.0, "ramp_limit_up": 0.01}),
    ("loads", "village", {"sign": -0.5}),
    ("lines", "ab", {"s_max_pu": 1.2 - 0.5 * WAVE}),
    ("lines", "ab", {"type": "Al/St 240/40 4-bundle 380.0", "length": 300.0, "num_parallel": 2.0}),
    ("lines", "ab", {"v_ang_max": 1.0}),
    ("transformers", "ac", {"tap_ratio": 1.1, "s_max_pu": 0.2, "g": 0.01, "b": 0.3}),
    ("transformers", "ac", {"phase_shift": 2.0}),
    ("links", "cable", {"efficiency": 1 - 0.2 * WAVE, "marginal_cost": 3.0, "marginal_cost_quadratic": 0.1}),
    ("links", "cable", {"p_min_pu": -1.0, "p_max_pu": WAVE, "p_set": -10 * SOME}),
    ("links", "cable", {"ramp_limit_up": 0.05, "ramp_limit_down": 0.05, "p_init": 10.0}),
    ("storage_units", "dam", {"cyclic_state_of_charge": True, "standing_loss": 0.05 * WAVE}),
    ("storage_units", "dam", {"state_of_charge_initial": 40.0, "standing_loss": 0.1, "marginal_cost": 4.0}),
    ("storage_units", "dam", {"inflow": 90 * WAVE[::-1], "spill_cost": 2 + WAVE, "marginal_cost_storage": 0.3}),
    ("storage_units", "dam", {"p_min_pu": -0.3, "p_max_pu": WAVE[::-1], "efficiency_store": 1 - 0.2 * WAVE}),
    ("storage_units", "dam", {"state_of_charge_set": 20 * SOME}),
    ("storage_units", "dam", {"p_dispatch_set": 3 * SOME, "p_store_set": 5 * np.roll(SOME, -1)}),
    ("stores", "tank", {"e_cyclic": True, "e_min_pu": 0.3 * WAVE, "e_max_pu": 0.8, "standing_loss": 0.02}),
    (
        "stores",
        "tank",
        {"e_initial": 20.0, "standing_loss": 0.1, "marginal_cost": 5 * WAVE, "marginal_cost_storage": 0.5},
    ),
    ("stores", "tank", {"e_set": 10 * SOME, "p_set": -4 * np.roll(SOME, -1)}),
]


# PyPSA takes seconds to build even a small model, so each network has a change in every kind of component.
KINDS = [[change for change in ATTRIBUTES if change[0] == kind] for kind in dict.fromkeys(c[0] for c in ATTRIBUTES)]
TOGETHER = [list(filter(None, changes)) for changes in zip_longest(*KINDS)]


@pytest.mark.parametrize("changes", TOGETHER, ids=lambda changes: "-".join(changes[0][2]))
def test_each_attribute_means_what_it_does_to_pypsa(changes):
    assert_same_results(*side_by_side(lambda: changed(*changes)))


def test_a_component_that_is_not_active_is_as_good_as_absent():
    off = [("Generator", "oil"), ("Load", "village"), ("Line", "ab"), ("StorageUnit", "dam")]
    ours, theirs = changed(*((kind, name, {"active": False}) for kind, name in off)), network()
    ours.generators.loc["oil", "committable"], ours.storage_units.loc["dam", "inflow"] = True, 5.0
    for kind, name in off:
        theirs.remove(kind, name)
    theirs.optimize(log_to_console=False, include_objective_constant=False)
    assert dpdip.optimize_pypsa(ours).objective == approx(theirs.objective, rel=1e-6)


@pytest.mark.parametrize("areas", [1, 3])
def test_weightings_count_for_costs_and_for_stores_apart(areas):
    def make():
        n = changed(KINDS[0][3], KINDS[-2][0], KINDS[-1][1])
        n.snapshot_weightings["objective"], n.snapshot_weightings["stores"] = 4 * WAVE, 3 * WAVE[::-1]
        return n

    ours, theirs = side_by_side(make, areas=areas)
    assert_same_results(ours, theirs)
    across = [(each.buses_t.v_ang["a"] - each.buses_t.v_ang["b"]).to_numpy() for each in (ours, theirs)]
    assert across[0] == approx(across[1], abs=1e-5)
    assert ours.statistics.opex().sum() == approx(theirs.statistics.opex().sum(), rel=1e-4)


def test_a_dc_grid_divides_its_flow_by_resistance_and_a_line_without_a_rating_carries_nothing():
    def make():
        n = network()
        n.add("Bus", ["p", "q", "r"], carrier="DC")
        n.add(
            "Line",
            ["1", "2", "3"],
            bus0=["p", "p", "q"],
            bus1=["q", "q", "r"],
            r=[1, 3, 1],
            x=[5, 1, 1],
            s_nom=[20, 20, 0],
        )
        n.add("Link", ["in", "out"], bus0=["a", "q"], bus1=["p", "b"], p_nom=100, efficiency=0.99)
        n.add("Generator", "stranded", bus="r", p_nom=50)
        return n

    ours, _ = side_by_side(make)
    assert ours.lines_t.p0[["1", "2", "3"]].iloc[3].tolist() == approx([20, 20 / 3, 0], abs=1e-4)


def test_a_rolling_horizon_ramps_on_from_the_results_before_it():
    def make():
        n = changed(("generators", "coal", {"ramp_limit_up": 0.05}))
        dpdip.optimize_pypsa(n, n.snapshots[:2])
        return n

    ours, theirs = side_by_side(make, network().snapshots[2:])
    assert ours.generators_t.p.to_numpy() == approx(theirs.generators_t.p.to_numpy(), abs=0.05)
    assert ours.generators_t.p["coal"].diff().iloc[2] == approx(15, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("generators", "gas", {"p_nom_extendable": True}), "Generator 'gas' has p_nom_extendable"),
        (("generators", "gas", {"committable": True}), "committable"),
        (("generators", "gas", {"e_sum_max": 10.0}), "e_sum_max"),
        (("generators", "gas", {"bus": "nowhere"}), "bus 'nowhere', which the network lacks"),
        (("generators", "gas", {"p_min_pu": 2 * WAVE}), r"above its upper one \(at 2030-01-01 02:00"),
        (("generators", "gas", {"marginal_cost": SOME}), "no usable marginal_cost"),
        (("lines", "ab", {"s_nom_extendable": True}), "Line 'ab' has s_nom_extendable"),
        (("links", "cable", {"bus2": "a"}), "Link 'cable' has bus2"),
        (("links", "cable", {"delay": 2}), "delay"),
        (("storage_units", "dam", {"p_set": SOME}), "StorageUnit 'dam' has p_set"),
        (("stores", "tank", {"sign": 2.0}), "sign"),
        (("stores", "tank", {"e_nom_extendable": True}), "e_nom_extendable"),
    ],
)
def test_what_the_direct_reader_does_not_model_it_refuses_by_name(change, words):
    with pytest.raises(dpdip.CaseError, match=f"contingencies needs a network that dpdip can read directly.*{words}"):
        dpdip.optimize_pypsa(changed(change), contingencies="all")


def test_the_direct_reader_refuses_global_constraints_and_investment_periods():
    n = network()
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=1)
    with pytest.raises(dpdip.CaseError, match="GlobalConstraint, 'co2'"):
        dpdip.solve_periods(n)
    n = network()
    n.investment_periods = [2030, 2040]
    with pytest.raises(dpdip.CaseError, match="investment periods"):
        dpdip.solve_periods(n)


def test_an_infeasible_network_keeps_its_tables_and_says_when_it_is_short():
    n = changed(("loads", "village", {"p_set": 45 + 400 * (WAVE == 1)}))
    schedule = dpdip.optimize_pypsa(n)
    assert (schedule.status, n.generators_t.p.empty) == ("infeasible", True)
    assert "2030-01-01 03:00" in schedule.message


@pytest.mark.parametrize("name", ["grid.nc", "grid"])
def test_the_command_reads_a_file_or_a_folder(name, tmp_path):
    n, path = network(), tmp_path / name
    n.export_to_netcdf(path) if path.suffix else n.export_to_csv_folder(path)
    run = dpdip_here(path, "--json", "-", "--csv", tmp_path / "out", "--plot", tmp_path / "day.png")
    assert strict_json(run.stdout)["objective"] == approx(dpdip.optimize_pypsa(n).objective, rel=1e-8)
    assert pd.read_csv(tmp_path / "out" / "storage.csv")["name"].tolist() == ["dam", "tank"] * HOURS
    assert_one_error(dpdip_here(path, "--ramps", "case"), 2, "--ramps cannot go with a PyPSA network")


def test_a_broken_file_gets_one_error(write):
    assert_one_error(dpdip_here(write("grid.nc", b"CDF\x01 and no more")), 2, "grid.nc", "PyPSA cannot read it")
