"""A market's four kinds of table, on a grid whose answers can be told by hand."""

import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dpdip
from dpdip._readers.cases import read_case
from dpdip._readers.outages import Outages

HOURS = pd.date_range("2030-03-01", periods=24, freq="h")
LOADS = pd.DataFrame({"scale": 1.0}, HOURS)
SPIN = "name,direction,minutes,requirement_mw,shortage_cost\nspin,up,10,30,500\n"


def grid():
    """Coal at 20 $/MWh sends 60 MW, which is all that two lines carry, to 100 MW of load beside gas at 50 $/MWh."""
    bus, gen, branch = np.zeros((2, 13)), np.zeros((2, 21)), np.zeros((2, 13))
    bus[:, [0, 1, 2, 6]] = [[1, 3, 0, 1], [2, 1, 100, 2]]
    gen[:, [0, 7, 8]] = [[1, 1, 80], [2, 1, 120]]
    branch[:, [0, 1, 3, 5, 10, 11, 12]] = 1, 2, 0.1, 30, 1, -360, 360
    costs = np.array([[2, 900, 0, 2, 20, 0], [2, 100, 0, 2, 50, 0]], float)
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs}
    return {"version": "2", "baseMVA": 100.0, "genfuel": ["coal", "gas"], "gen_name": ["Kiln", "Jet"], **tables}


@pytest.fixture
def run(tmp_path):
    """Text is written to a file, whose name may follow the option's after two underscores."""

    def series(loads=LOADS, **options):
        for key in [key for key, text in options.items() if isinstance(text, str) and "\n" in text]:
            option, _, name = key.partition("__")
            (path := tmp_path / f"{name or option}.csv").write_text(options.pop(key), encoding="utf-8")
            options[option] = path
        found = dpdip.solve_scenarios(grid(), loads, **options)
        return list(found), {name: pd.DataFrame(table) for name, table in found.totals.items()}

    return series


@pytest.mark.parametrize(
    ("text", "coal_mw"),
    [
        ("branch,start,end\n1,2030-03-01 02:00,2030-03-01 04:00\n", [60, 60, 30, 30, 60]),
        ("gen,start,end\nKiln,,2030-03-01 01:30\n", [0, 0, 60, 60, 60]),
        ("branch,gen,start,end,mw\nNA,1,NA,2030-03-01 01:00,NA\n", [0, 60, 60, 60, 60]),
        ("Unit;From;To;Rating [kW]\n1;01.03.2030 03:00;;25000\n", [60, 60, 60, 25, 25]),
        ("type,name,start,mw\nline,2,2030-03-01T01:00,20\nline,2,2030-03-01T04:00,10\n", [60, 40, 40, 40, 20]),
    ],
)
def test_an_outage_lasts_from_its_start_up_to_its_end(text, coal_mw, run):
    results, _ = run(outages=text)
    assert [each.gen["p_mw"][0] for each in results[:5]] == approx(coal_mw, abs=1e-5)


def test_an_outage_goes_by_labels_where_there_are_no_dates(run):
    results, _ = run(dict.fromkeys("abc", 1.0), outages="gen,start,end\n1,b,c\n")
    assert [each.objective for each in results] == approx([3200, 5000, 3200])


def test_an_outage_beyond_the_run_is_warned_of(run):
    with pytest.warns(UserWarning, match="no period of this run begins within that outage"):
        run(outages="gen,start,end\n1,2031-01-01,2031-02-01\n")


@pytest.mark.parametrize(
    "text",
    [
        "fuel,co2_t_per_mwh\ncoal,1\ngas,0.4\n",
        "fuel,co2\n,t/MWh\ncoal,1\ngas,0.4\n",
        "Generator,CO2 (kg/MWh)\nKiln,1000\nJet,400\n",
        "gen,fuel,co2 g/kWh\n,coal,1000\n,gas,900\n2,,400\n",
    ],
)
def test_a_carbon_price_can_turn_the_merit_order(text, run):
    results, totals = run(emissions=text, carbon_price=100)
    assert results[0].bus["lmp"] == approx([90, 90])
    assert totals["gen_total"]["co2_t"].values == approx([0, 24 * 40], abs=1e-4)
    assert totals["cost_total"]["amount"].values[:2] == approx([24 * 5000, 24 * 4000])


BY_HOUR = list(range(10, 34))
DAY_BY_HOUR = f"Year,Month,Day,{','.join(map(str, range(1, 25)))}\n2030,3,1,{','.join(map(str, BY_HOUR))}\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("any", pd.DataFrame({"spin": BY_HOUR}, HOURS).to_csv(index_label="time")),
        ("any", pd.DataFrame({"name": "spin", "value": BY_HOUR}, HOURS).to_csv(index_label="time")),
        ("DAY_AHEAD_Spin", pd.DataFrame({"MW": BY_HOUR}, HOURS).to_csv(index_label="time")),
        ("DAY_AHEAD_Spin", DAY_BY_HOUR),
    ],
    ids=["wide", "long", "named by its file", "a column for each hour"],
)
def test_requirements_in_each_form(name, text, run):
    results, _ = run(products=SPIN, **{f"requirements__{name}": text})
    assert [each.product["held_mw"][0] for each in results] == approx(BY_HOUR)


def test_load_is_served_before_a_cheaper_shortage_is_avoided(run):
    results, totals = run(
        products=SPIN.replace("\nspin,up,10,30", "\n,,min,MW,$/MWh\nspin,up,10,130"), shed_cost=10_000
    )
    assert [results[0].product[name][0] for name in ("held_mw", "short_mw", "price")] == approx([100, 30, 500])
    costs = dict(totals["cost_total"].values)
    assert (costs["reserve_shortage"], costs["shedding"]) == (approx(24 * 30 * 500), 0)


@pytest.mark.parametrize("areas", [1, 2])
def test_a_hard_requirement_that_cannot_be_met_is_named(areas, run):
    results, _ = run(products="name,direction,minutes,requirement_mw\nspin,up,10,130\n", areas=areas)
    assert {each.status for each in results} == {"infeasible"}
    assert "spin" in [each["name"] for each in results[0].diagnosis["limits"] if each["kind"] == "product"]


def test_each_start_of_a_given_commitment_is_reported_beside_the_objective(run):
    is_on = pd.DataFrame({"Kiln": [1, 0, 1, 1, 0, 1] + [1] * 18}, HOURS)
    results, totals = run(commitment=is_on)
    costs = dict(totals["cost_total"].values)
    assert (costs["start_up"], costs["energy"]) == (2 * 900, approx(sum(each.objective for each in results)))


def test_a_price_is_split_among_the_lines_that_bind(run):
    results, totals = run(outages="branch,start\n2,\n", explain=2)
    parts = pd.DataFrame(results[0].price_parts)
    assert parts["kind"].tolist() == ["energy", "branch"]
    assert parts["amount"].values == approx([20, 30])
    assert totals["limit_total"][["hours_binding", "rent"]].values == approx(np.array([[24, 24 * 30 * 30]]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"outages": "gen,start,end\n1,2030-03-02,2030-03-01\n"}, "must be later than its start"),
        ({"outages": "gen,branch,start\n1,1,2030-03-01\n"}, "one branch, gen or dcline"),
        ({"outages": "gen,start\n1,soon\n"}, "'soon' is not a date"),
        ({"outages": "gen,start,mw\n1,2030-03-01,-5\n"}, "its mw is -5"),
        ({"emissions": "fuel,co2\ncoal,950\n"}, "in kg or lb"),
        ({"emissions": "fuel,co2\ncoal,1\nCoal,2\n"}, "listed twice"),
        ({"carbon_price": 50}, "needs emissions"),
        ({"products": SPIN.replace(",up,", ",both,")}, "must be up or down"),
        ({"products": "name,direction,minutes\nspin,up,10\n"}, "needs a requirement_mw"),
        ({"products": "name,direction,minutes,requirement_mw,areas\nspin,up,10,5,7\n"}, "no area 7"),
        ({"products": SPIN, "requirements": DAY_BY_HOUR}, "its file's name or a column 'name'"),
        ({"explain": 9}, "no such bus"),
    ],
)
def test_bad_input_is_named(options, words, run):
    with pytest.raises(dpdip.CaseError, match=words):
        run(**options)


def test_a_fuel_that_matches_nothing_is_refused_under_a_carbon_price_while_a_generator_has_no_rate():
    case = dpdip.load_case("case9") | {"genfuel": ["coal", "ng", "oil"]}
    rates = pd.DataFrame({"fuel": ["Hard coal", "ng", "oil"], "co2_t_per_mwh": [1, 0.4, 0.8]})
    with pytest.raises(dpdip.CaseError, match=r"no generator has the fuel 'Hard coal'.* that have none \(coal\)"):
        list(dpdip.solve_scenarios(case, {"1": 1.0}, emissions=rates, carbon_price=50))
    rates.loc[3] = "coal", 1.0
    with pytest.warns(UserWarning, match="no generator has the fuel 'Hard coal'"):
        list(dpdip.solve_scenarios(case, {"1": 1.0}, emissions=rates, carbon_price=50))


def test_the_memory_of_outages_grows_with_their_number_plus_that_of_the_periods():
    first = datetime(2020, 1, 1)
    times = [first + timedelta(hours=hour) for hour in range(20_000)]
    listed = pd.DataFrame({"gen": 2, "start": times[:-9:10], "end": times[5::10]})
    tracemalloc.start()
    outages = Outages(listed, read_case("case9"), list(map(str, times)), times, [])
    stopped = outages.stopped(np.array([0, 1]))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.2 * len(times) * len(listed)
    assert (stopped[:, 0].any(), stopped[:, 1].tolist()) == (False, [hour % 10 < 5 for hour in range(20_000)])
