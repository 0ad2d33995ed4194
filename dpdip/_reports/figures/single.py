"""The figure of one solve."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dpdip._grid.columns import Branch
from dpdip._reports.figures import areas
from dpdip._reports.figures.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    STYLE,
    label_some,
    legend,
    saved,
    titled,
    usual_range,
)
from dpdip._reports.terminal import printable
from dpdip._results.case_areas import area_labels
from dpdip._results.result import CONGESTED, Result, amount_text, branch_worth, shown_areas, shown_mw
from dpdip._results.summary import least_shown_mw
from dpdip._results.tables import Layout

_BARS = 12
_LONGEST_LABEL = 32


def draw(result: Result, layout: Layout, path: Path) -> bytes:
    with matplotlib.rc_context(STYLE):
        ending = result.message if result.objective is None else f"{result.objective:,.2f} $/h"
        if result.is_global is False:
            ending += ", a local optimum"
        if skipped := len(result.security["skipped"]) if result.security else 0:
            ending += f"; {skipped:,} outage{'s' * (skipped > 1)} skipped"
        figure = titled(f"{result.case}: {result.status.replace('_', ' ')}, {ending}")
        if result.objective is None:
            left, right = figure.subplots(1, 2)
            figure.set_figheight(4)
            _imbalances(right, result)
        else:
            is_secure = "overload_mw" in result.branch
            is_distributed = result.areas > 1
            (left, prices), (branches, ties), *more = figure.subplots(2 + is_secure + is_distributed, 2)
            figure.set_figheight(7.5 + 3.5 * len(more))
            if is_secure:
                _binding(more[0][0], result, layout)
                _relief(more[0][1], result, layout)
            if is_distributed:
                areas.traffic(more[-1][0], result)
                areas.ties(more[-1][1], result)
            _prices(prices, result, layout)
            _loading(branches, result, layout)
            _interchange(ties, result)
        _convergence(left, result)
        return saved(figure, path)


def _convergence(axes: Axes, result: Result) -> None:
    steps = np.arange(1, len(result.history) + 1)
    for name, colour in [("primal_residual", BLUE), ("dual_residual", GREEN), ("gap", ORANGE)]:
        errors = np.clip([record[name] for record in result.history], 1e-16, 1e16)
        axes.plot(steps, np.log10(errors), "o-", markersize=3, color=colour, label=name.removesuffix("_residual"))
    proving = [step for step, record in zip(steps, result.history, strict=True) if record["phase"] == "imbalance"]
    if proving:
        axes.axvspan(proving[0] - 0.5, proving[-1] + 0.5, color=GREY, alpha=0.15, label="proof")
    axes.set(title="Convergence", xlabel="iteration", ylabel="residuals and gap")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("1e{x:.0f}")
    legend(axes)


def _prices(axes: Axes, result: Result, layout: Layout) -> None:
    area, _ = shown_areas(result)
    at = np.arange(len(area["id"]))
    width = min(14.0, 250 / len(area["id"]))
    axes.vlines(at, area["lmp_min"], area["lmp_max"], color=GREY, label="range")
    axes.plot(np.tile(at, 2), np.r_[area["lmp_min"], area["lmp_max"]], "_", color=GREY, markersize=width / 2)
    least, most = bottom, top = np.nanmin(area["lmp_min"]), np.nanmax(area["lmp_max"])
    if layout.rows is None:  # the root of a split case has only the ranges
        labels = result.bus["area"] if area is result.area else area_labels(layout.case)
        has_price = ~np.isnan(result.bus["lmp"])
        prices = (result.bus["lmp"][has_price & (labels == label)] for label in area["id"])
        low, median, high = np.array([np.quantile(lmp if len(lmp) else [np.nan], [0.1, 0.5, 0.9]) for lmp in prices]).T
        axes.vlines(at, low, high, color=BLUE, linewidth=width, alpha=0.5, label="80% of buses")
        axes.plot(at, median, "o", color=BLUE, markersize=min(width, 5), label="median")
        bottom, top = usual_range(np.nanmin(low), np.nanmax(high), least, most)
    beyond = f" (in all, prices go from {least:,.0f} to {most:,.0f})" * bool(least < bottom or most > top)
    margin = max(0.06 * (top - bottom), 0.01 * abs(top), 0.01)
    axes.set(title="Prices by area", xlabel="area" + beyond, ylabel="$/MWh")
    axes.set(xlim=(-0.6, len(at) - 0.4), ylim=(bottom - margin, top + margin))
    for handle in legend(axes).get_lines():
        handle.set_linewidth(min(handle.get_linewidth(), 6))
    label_some(axes, [str(label) for label in area["id"]], 16)


def _loading(axes: Axes, result: Result, layout: Layout) -> None:
    """The congested ones by their price, before or after an outage, and then the others by their load."""
    branch = result.branch
    rating = layout.case.tables["branch"][:, Branch.RATE_A]
    mw = np.abs(branch["flow_mw"])
    price = branch_worth(result)
    is_rated = (rating > 0) & (rating < 1e10)
    load = 100 * mw / np.where(is_rated, rating, np.inf) if is_rated.any() else mw
    rows = np.lexsort((-load, -np.where(price > CONGESTED, price, 0.0)))[:_BARS]
    names = [f"{branch['from'][row]} to {branch['to'][row]}" for row in rows]

    def note(row: int) -> str:
        if price[row] > CONGESTED:
            return f"{price[row]:,.2f} $/MWh"
        flow_mw = shown_mw(mw[row], layout.case.solving_base_mva)
        return f"{amount_text(flow_mw, 0)} MW"

    notes = list(map(note, rows))
    whose = "" if layout.rows is None else f" of area {result.area['id'][0]}"
    axes.set_title(f"Most loaded branches{whose} ({np.count_nonzero(price > CONGESTED):,} congested)")
    unit = ("% of rating" if is_rated.any() else "MW") + (", with no outage" if result.security else "")
    _bars(axes, names, load[rows], notes, price[rows] > CONGESTED, unit)


def _interchange(axes: Axes, result: Result) -> None:
    start, end, mw = (shown_areas(result)[1][name] for name in ("from", "to", "flow_mw"))
    rows = np.argsort(-np.abs(mw))[:_BARS]
    names = [f"{start[k]} → {end[k]}" if mw[k] >= 0 else f"{end[k]} → {start[k]}" for k in rows]
    axes.set_title("Flows between areas" + f" (the largest {_BARS} of {len(mw):,})" * (len(mw) > _BARS))
    _bars(axes, names, np.abs(mw[rows]), [f"{abs(mw[k]):,.1f}" for k in rows], [False] * len(rows), "MW")


def _binding(axes: Axes, result: Result, layout: Layout) -> None:
    binding = (result.security or {}).get("binding", dict.fromkeys(("branch", "outage", "shadow_price"), np.zeros(0)))
    price = binding["shadow_price"][:_BARS]
    names = [
        f"branch {printable(layout.elements.branch(row - 1))[:_LONGEST_LABEL]}, after the loss of\n"
        + textwrap.shorten(printable(layout.elements.outage(label)), _LONGEST_LABEL + 10, placeholder=" …")
        for row, label in zip(binding["branch"][:_BARS], binding["outage"], strict=False)
    ]
    axes.set_title(f"Branches that bind after an outage ({len(binding['branch']):,} pairs)")
    _bars(axes, names, price, [f"{each:,.2f}" for each in price], [True] * len(price), "$/MWh")
    axes.tick_params("y", labelsize=6.5)


def _relief(axes: Axes, result: Result, layout: Layout) -> None:
    branches = len(result.branch["from"])
    mw = np.nan_to_num(np.r_[result.branch["overload_mw"], result.bus["shed_mw"]])
    least_mw = least_shown_mw(layout.case.solving_base_mva)
    at = np.argsort(-mw)[: min(np.count_nonzero(mw > least_mw), _BARS)]
    names = [f"branch {k + 1}" if k < branches else f"bus {result.bus['id'][k - branches]}" for k in at]
    overload, shed = (amount_text(part.sum(), 1) for part in (mw[:branches], mw[branches:]))
    axes.set_title(f"Overloads ({overload} MW) and shed load ({shed} MW)")
    _bars(axes, names, mw[at], [amount_text(each, 1) for each in mw[at]], at >= branches, "MW")


def _imbalances(axes: Axes, result: Result) -> None:
    buses = (result.diagnosis or {}).get("buses", [])
    mw = np.array([bus["imbalance_mw"] for bus in buses[:_BARS]])
    notes = [f"{abs(amount):,.4g} {'short' if amount > 0 else 'over'}" for amount in mw]
    axes.set_title("Least imbalance by bus" + f" (the largest {_BARS} of {len(buses):,})" * (len(buses) > _BARS))
    _bars(axes, [str(bus["id"]) for bus in buses[:_BARS]], np.abs(mw), notes, mw > 0, "MW")


def _bars(axes: Axes, names: list[str], lengths: Any, notes: list[str], is_marked: Any, unit: str) -> None:
    if not names:
        axes.text(0.5, 0.5, "none", color=GREY, horizontalalignment="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    bars = axes.barh(range(len(names)), lengths, color=[ORANGE if marked else BLUE for marked in is_marked])
    axes.bar_label(bars, notes, padding=3, fontsize=8)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=unit, xlim=(0, 1.25 * (lengths.max() or 1.0)), ylim=(max(len(names), 6) - 0.4, -0.6))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= 1.001 * lengths.max()])
