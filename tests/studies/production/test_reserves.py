import re

import pytest
from pypower.api import ppoption, rundcopf, toggle_iflims, toggle_reserves
from pypower.t.t_case9_dcline import t_case9_dcline
from pypower.t.t_case30_userfcns import t_case30_userfcns
from pypower.toggle_dcline import toggle_dcline
from pytest import approx

import dpdip
from tests.studies.production.model import least_cost, random_case

QUIET = ppoption(OUT_ALL=0, VERBOSE=0)
pytestmark = pytest.mark.filterwarnings("ignore:the case's", "ignore:.*chords", "ignore::PendingDeprecationWarning")


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize("seed", range(6))
def test_random_cases_agree_with_another_model(seed, areas):
    (case, reserves), scales, relaxed = random_case(seed), {"a": 0.7, "b": 1.0}, "relaxed" if seed % 2 else None
    options = {"reserves": True, "areas": areas, "commitment": relaxed}
    expected = [least_cost(case, scale, reserves, bool(relaxed)) for scale in scales.values()]
    case["reserves"] = reserves
    series, horizon = list(dpdip.solve_scenarios(case, scales, **options)), dpdip.solve_periods(case, scales, **options)
    by_chords = sum(map(float, re.findall(r"raise the cost by (\S+)", " ".join(horizon.warnings))))
    for results in (series, horizon.periods):
        for result, cost in zip(results, expected, strict=True):
            assert (1 - 2e-6) * cost <= result.objective <= (1 + 2e-6) * cost + by_chords
        assert (reserves["zones"] @ results[1].gen["reserve_mw"] >= reserves["req"] - 1e-4).all()
    more = dpdip.solve(case | {"reserves": reserves | {"req": reserves["req"] + [0.05, 0]}}, **options)
    price = series[1].gen["reserve_price"][reserves["zones"][1] == 0]
    assert price == approx((more.objective - series[1].objective) / 0.05, abs=0.02)


def test_rundcopf_follows_the_toggle_for_reserves(capsys):
    ours = dpdip.rundcopf(toggle_reserves(t_case30_userfcns(), "on"), ppoption(VERBOSE=0))
    assert "Reserves" in capsys.readouterr().out
    theirs = rundcopf(toggle_reserves(t_case30_userfcns(), "on"), QUIET)
    assert ours["f"] == approx(743.6605, abs=1e-4)
    for name in ("R", "Rmin", "Rmax", "prc", "totalcost"):
        assert ours["reserves"][name] == approx(theirs["reserves"][name], abs=1e-3)
    for name, prices in theirs["reserves"]["mu"].items():
        assert ours["reserves"]["mu"][name] == approx(prices, abs=1e-3)


def test_rundcopf_follows_the_toggles_for_interfaces_and_dc_lines():
    ours = dpdip.rundcopf(toggle_iflims(t_case30_userfcns(), "on"))
    theirs = rundcopf(toggle_iflims(t_case30_userfcns(), "on"), QUIET)
    assert (ours["f"], ours["if"]["P"]) == (approx(theirs["f"]), approx(theirs["if"]["P"], abs=1e-4))
    assert [ours["if"]["mu"][side] for side in "lu"] == [approx(theirs["if"]["mu"][side], abs=1e-2) for side in "lu"]
    case = t_case9_dcline()
    case["branch"][:, 11:13] = -360, 360
    expected, solved = dpdip.solve(case, dclines=True), dpdip.rundcopf(toggle_dcline(case, "on"))
    assert (solved["f"], solved["dcline"][:, 3]) == (approx(expected.objective), approx(expected.dcline["from_mw"]))


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize(("required", "scale"), [(400, 1.0), (140, 1.2)])
def test_reserves_that_cannot_be_held_are_named(required, scale, areas):
    case = t_case30_userfcns()
    case["reserves"]["req"][0], case["bus"][:, 2] = required, scale * case["bus"][:, 2]
    for result in (
        dpdip.solve(case, reserves=True, areas=areas),
        dpdip.solve_periods(case, {"a": 1, "b": 1}, reserves=True),
    ):
        assert result.status == "infeasible"
        assert ("reserve", 1) in {(each["kind"], each["row"]) for each in result.diagnosis["limits"]}


def test_reserves_hold_beside_outages():
    result = dpdip.solve(t_case30_userfcns(), reserves=True, contingencies="all", overload_cost=50, areas=2)
    assert result.objective > 743.67
    assert result.gen["reserve_mw"].sum() == approx(60, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"req": [60]}, "a row for each of the 1"),
        ({"cost": [1, 2]}, "cost has 2 entries"),
        ({"qty": [-1] * 6}, "is -1"),
    ],
)
def test_bad_reserves_are_refused(change, words):
    case = t_case30_userfcns()
    with pytest.raises(dpdip.CaseError, match=words):
        dpdip.solve(case | {"reserves": case["reserves"] | change}, reserves=True)
