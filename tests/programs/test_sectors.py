"""What a plan with sectors gets from its shape: its order of elimination, its cut into ranks, and its ledgers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from dpdip._drivers.program import study as program_study
from dpdip._ipm.forms.program.form import analyse
from dpdip._ipm.forms.program.settings import PROGRAM
from dpdip._newton import bordered, dense_tree, tree_work, windows
from dpdip._parallel.halo import Halo
from dpdip._parallel.threads import ThreadCommunicator
from dpdip._program import check, placement
from dpdip._program.cut import Cut
from dpdip._program.presolve.ledgers import sum_ledgers
from dpdip._program.presolve.stack import presolve
from dpdip._program.program import Solution
from dpdip._readers.linopy_model import LinopyModel
from tests.oracles.expansion import study
from tests.programs.generators import INF, Builder
from tests.programs.solving import by_dpdip, on_threads
from tests.programs.trials import truth


@cache
def model_of(snapshots, case="case24_ieee_rts"):
    return LinopyModel(study(snapshots, case, sectors=True).optimize.create_model(include_objective_constant=False))


def standard_form_of(model):
    with np.errstate(all="ignore"):
        standard, _ = presolve(model.program)
    return standard


def parts_of(model, ranks):
    standard = standard_form_of(model)
    return [part for _, part in Cut(standard, ranks).parts(standard)]


@pytest.mark.parametrize(("snapshots", "most_work"), [(20, 0.6), (120, 1.0)])
def test_the_order_leaves_less_work_than_one_that_ignores_the_capacities(snapshots, most_work, monkeypatch):
    [part] = parts_of(model_of(snapshots, "case57"), 1)
    halo = Halo(ThreadCommunicator(), *part.nodes)
    chosen = analyse(part, halo)
    monkeypatch.setattr(bordered, "best_elimination", lambda whole: windows._best_of_tries(whole, [whole.is_row]))
    assert chosen.products < most_work * analyse(part, halo).products
    assert snapshots < 100 or chosen.bytes <= 1.5 * 8 * chosen.nonzeros


def test_a_short_plan_is_cut_into_regions_and_a_long_one_into_runs_of_snapshots():
    short, long = (parts_of(model_of(snapshots, "case57"), 2) for snapshots in (20, 200))
    assert all(len(part.capacities) > 200 and part.period.max() == 19 for part in short)
    assert [len(part.capacities) > 0 for part in long] == [False, True]  # the root's part comes last
    assert all(0.7 < len(first.variables) / len(second.variables) < 1.4 for first, second in (short, long))


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_regions_reach_the_optimum_of_highs(ranks, monkeypatch):
    monkeypatch.setattr(placement, "FEW_SHARED", 0)
    model = model_of(8)
    assert all(len(part.capacities) for part in parts_of(model, ranks))
    result = on_threads(model, ranks)
    assert result.objective == approx(optimum_of_highs(), rel=1e-7)
    sizes = result.x[model.program.period < 0]
    assert np.count_nonzero(sizes == 0) > 50
    assert np.count_nonzero((sizes > 0) & (sizes < 1e-3)) <= 0.01 * len(sizes)


@cache
def optimum_of_highs():
    return truth(model_of(8).program).cost


@pytest.mark.parametrize("few_shared", [0, 10**6], ids=["regions", "runs"])
def test_a_forecast_has_the_joins_of_the_solve(few_shared, monkeypatch):
    def joins_made_by(module):
        def recorded(size, pivots, holders, span):
            joins.setdefault(span, (size, pivots))  # not those of the smallest optimum
            return chain(size, pivots, holders, span)

        joins = {}
        monkeypatch.setattr(module, "chain", recorded)
        return joins

    chain = dense_tree.chain
    solved, foreseen = joins_made_by(dense_tree), joins_made_by(tree_work)
    monkeypatch.setattr(placement, "FEW_SHARED", few_shared)
    on_threads(model_of(8), 5)
    standard = standard_form_of(model_of(8))
    tree_work.TreeWork.of(Cut(standard, 5).shared_nodes(standard))
    assert len(solved) == 4
    assert foreseen == solved


def fuel_store(kind, hours=(1.0, 2.0, 4.0, 1.0, 3.0)):
    """Fuel whose price varies, a load, and a store between them. Each balance is per hour."""
    model, hours = Builder(len(hours)), np.array(hours)
    bought = model.flow(0, 30, np.array([5, 1, 9, 2, 7]) * hours)
    low, high = {"ring": (2, INF), "free": (-INF, INF), "stock": (0, 40), "small": (0, 6), "lossy": (0, INF)}[kind]
    level = model.flow(low, high, 0.5 * (kind == "free"))
    kept, start = np.full(len(hours), 0.9 if kind == "lossy" else 1.0), np.zeros(len(hours))
    if kind in ("free", "stock"):
        kept[0], start[0] = 0.0, 40.0
    terms = [(1 / hours, level), (-kept / hours, np.roll(level, 1))]
    if kind == "stock":  # it is only drawn from
        drawn = model.flow()
        model.each_period([(1, bought), (1, drawn)], 10, 10)
        model.each_period([*terms, (1, drawn)], start / hours, start / hours)
    else:
        model.each_period([*terms, (-1, bought)], start / hours - 10, start / hours - 10)
    if kind == "free":
        model.overall([(1, level[-1])], 0, INF)
    return model.program()


@pytest.mark.parametrize("kind", ["ring", "free", "stock"])
def test_a_ledger_becomes_one_row_and_keeps_the_optimum_and_its_duals(kind):
    program = fuel_store(kind)
    reduced = sum_ledgers(program)
    assert len(reduced.program.row_low) == len(program.row_low) - 4
    small = truth(reduced.program)
    found = reduced.undo.undo(Solution(small.x, small.y))
    assert program.cost(found.x) == approx(truth(program).cost, rel=1e-9)
    assert check.is_optimal(program, found.x, found.y, 1e-9)


@pytest.mark.parametrize("kind", ["small", "lossy"])
def test_a_store_that_loses_or_can_fill_up_is_no_ledger(kind):
    assert sum_ledgers(fuel_store(kind)) is None


def test_a_ledger_that_cannot_balance_is_infeasible_and_one_that_earns_is_unbounded():
    ring = fuel_store("ring")
    is_bought = ring.high == 30
    assert by_dpdip(replace(ring, high=np.where(is_bought, 9.0, ring.high))).status == "infeasible"
    assert by_dpdip(replace(ring, slope=np.where(is_bought, ring.slope, -1.0))).status == "unbounded"


def test_a_start_that_is_far_too_small_does_not_make_it_crawl(monkeypatch):
    def iterations(**settings):
        monkeypatch.setattr(
            program_study, "PROGRAM", replace(PROGRAM, start_price_margin=1e-4, start_room=1.0, **settings)
        )
        result = on_threads(model_of(20))
        return result.iterations if result.status == "optimal" else INF

    assert iterations() < 0.85 * iterations(crawling_step=0.0)
