import copy
import json

import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx

import dpdip
from tests.oracles.pandapower_networks import TIGHT, differing_tables

pytestmark = pytest.mark.filterwarnings("ignore")


def triangle():
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 110, name=name, index=index) for index, name in [(0, "a"), (7, "b"), (2, "c")]]
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 7, 60, min_p_mw=0, max_p_mw=200, controllable=True), "gen", 30)
    pp.create_load(net, 2, 150, controllable=False)
    for k, amperes in enumerate([2.0, 2.0, 0.9]):
        pp.create_line_from_parameters(
            net, buses[k], buses[(k + 1) % 3], 10, 0.1, 0.4, 0, amperes, max_loading_percent=50
        )
    return net


def with_dc_line(net):
    line = pp.create_dcline(net, 0, 2, 5, 3, 0.5, 1, 1, max_p_mw=12)
    pp.create_poly_cost(net, line, "dcline", 2)


def with_fused_buses(net):
    pp.create_switch(net, 2, pp.create_bus(net, 110, index=4), "b")
    pp.create_load(net, 4, 7, controllable=False)


def with_three_windings(net):
    low, lower = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer3w(net, 7, low, lower, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_load(net, lower, 10, controllable=False)


CHANGES = {
    "loading limits": lambda net: None,
    "no limits": lambda net: net.line.pop("max_loading_percent"),
    "a fixed generator": lambda net: net.gen.__setitem__("controllable", False),
    "a load that bids": lambda net: pp.create_poly_cost(
        net, pp.create_load(net, 2, 9, min_p_mw=0, max_p_mw=20, controllable=True), "load", -200
    ),
    "storage": lambda net: pp.create_storage(net, 2, 20, 100),
    "an open switch": lambda net: pp.create_switch(net, 0, 0, "l", closed=False),
    "a bus out of service": lambda net: pp.create_load(net, pp.create_bus(net, 110, in_service=False), 5),
    "fused buses": with_fused_buses,
    "three windings": with_three_windings,
    "a DC line": with_dc_line,
}


@pytest.mark.parametrize("name", CHANGES)
def test_every_way_in_gives_pandapowers_own_answer(tmp_path, name):
    net = triangle()
    CHANGES[name](net)
    ours, theirs, before = copy.deepcopy(net), copy.deepcopy(net), pp.to_json(net)
    pp.rundcopp(theirs, **TIGHT)
    dpdip.rundcopp(ours)
    assert (ours.res_cost, ours.OPF_converged) == (approx(theirs.res_cost), True)
    assert differing_tables(ours, theirs) == []
    assert ours.gen.equals(theirs.gen)

    (tmp_path / "net.json").write_text(before)
    for result in (dpdip.solve(net), dpdip.solve(tmp_path / "net.json", areas=2)):
        assert result.objective == approx(theirs.res_cost)
        assert result.bus["lmp"][: len(net.bus)] == approx(
            theirs.res_bus.lam_p[net.bus.index].where(net.bus.in_service), abs=1e-3, nan_ok=True
        )
    assert pp.to_json(net) == before


def test_a_published_network():
    assert dpdip.solve(pandapower.networks.GBreducednetwork()).objective == approx(6614955.11)


def test_an_infeasible_network_raises_with_the_diagnosis():
    net = triangle()
    with_dc_line(net)
    net.load.p_mw = 900.0
    with pytest.raises(pp.OPFNotConverged, match=r"infeasible.*has 900 MW of load"):
        dpdip.rundcopp(net)
    assert (net.OPF_converged, len(net.gen)) == (False, 1)


@pytest.mark.parametrize("kind", ["function", "Thing"])
@pytest.mark.parametrize("is_in_a_table", [False, True])
def test_a_file_cannot_have_a_module_imported(write, tmp_path, monkeypatch, kind, is_in_a_table):
    write("bystander.py", "open(__file__ + '.ran', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    saved, entry = json.loads(pp.to_json(triangle())), {"_module": "bystander", "_class": kind, "_object": "x"}
    buses = json.loads(saved["_object"]["bus"]["_object"])
    buses["data"][0][0], saved["_object"]["name"] = (entry, "") if is_in_a_table else ("a", entry)
    saved["_object"]["bus"]["_object"] = json.dumps(buses)
    with pytest.raises(dpdip.CaseError, match="it names bystander"):
        dpdip.solve(write("net.json", json.dumps(saved)))
    assert not (tmp_path / "bystander.py.ran").exists()


def test_a_file_with_pandapowers_own_controllers_is_read(write):
    net = triangle()
    pp.control.ConstControl(net, "load", "p_mw", 0)
    assert dpdip.solve(write("net.json", pp.to_json(net))).objective == approx(dpdip.solve(triangle()).objective)


def small_net(generators=(0, 1)):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 110.0)
    for start, end, km in [(0, 1, 20), (1, 2, 30), (2, 0, 45), (2, 3, 10)]:
        pp.create_line_from_parameters(net, start, end, km, 0.1, 0.4, 0, 0.3, max_loading_percent=100)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200), "ext_grid", 14)
    for index, bus, most, price in zip(generators, (1, 2), (30, 90), (33, 70), strict=True):
        pp.create_gen(net, bus, 10, min_p_mw=0, max_p_mw=most, controllable=True, index=index)
        pp.create_poly_cost(net, index, "gen", price)
    pp.create_loads(net, [2, 3], [95, 35])
    return net


def bidder(net):
    return pp.create_load(net, 1, 5, min_p_mw=0, max_p_mw=40, controllable=True)


def idle_unit_last(net):
    net.gen.loc[0, "in_service"] = False
    net.poly_cost = net.poly_cost.iloc[::-1]


@pytest.mark.parametrize(
    ("generators", "change", "cost"),
    [
        (
            (1, 2),
            lambda n: pp.create_poly_cost(n, pp.create_dcline(n, 0, 3, 5, 0, 0, 1, 1, max_p_mw=20), "dcline", 5),
            1986.52,
        ),
        ((0, 1), lambda n: pp.create_pwl_cost(n, bidder(n), "load", [[0, 15, -100], [15, 40, -10]]), 1964.84),
        ((0, 1), lambda n: pp.create_poly_cost(n, bidder(n), "load", -100, cp2_eur_per_mw2=1.5), 2242.26),
        ((0, 1), idle_unit_last, 3018.42),
    ],
)
def test_the_cost_tables_count_where_pandapowers_conversion_contradicts_them(generators, change, cost):
    change(net := small_net(generators))
    with pytest.warns(UserWarning, match="tables are followed"):
        dpdip.rundcopp(net)
    assert net.res_cost == approx(cost, abs=0.006)
