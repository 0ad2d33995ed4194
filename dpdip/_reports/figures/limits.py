"""A congestion study's dearest limits, and when they bind."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dpdip._reports.figures.drawing import ORANGE
from dpdip._reports.figures.time_axis import TimeAxis
from dpdip._reports.money import Money
from dpdip._reports.terminal import printable
from dpdip._results.elements import Elements
from dpdip._results.summary import PeriodSummary
from dpdip._results.totals import LimitSum, Totals

_MOST_LIMITS = 8
_LONGEST_NAME = 150
_FAINTEST = 0.3  # of the colour, where a limit binds at all
_COLOURS = LinearSegmentedColormap.from_list("binding", ["#f7f7f7", ORANGE])


def dearest_limits(totals: Totals | None) -> list[LimitSum]:
    """A phase shift and the room to move have rents, but are no limits of a line."""
    limits = totals.limits() if totals and totals.is_whole else []
    return [each for each in limits if each.kind not in ("shift", "moves", "shedding")][:_MOST_LIMITS]


def limits_height(limits: list[LimitSum]) -> float:
    """In the figure's other panels, of which each is 3."""
    return 0.6 + 0.55 * len(limits)


def limits_panel(
    axes: Axes,
    time: TimeAxis,
    summaries: Sequence[PeriodSummary],
    limits: list[LimitSum],
    elements: Elements,
    money: Money,
) -> None:
    """A strip for each, under its name. It is the darker, the higher the price is beside that limit's own highest."""
    place = {each[:3]: k for k, each in enumerate(limits)}
    prices = np.zeros((len(limits), len(summaries)))
    for t, summary in enumerate(summaries):
        for kind, number, outage, price in summary.priced_limits:
            if (k := place.get((kind, number, outage))) is not None:
                prices[k, t] += price
    edges = np.append(time.at - time.width / 2, time.at[-1] + time.width / 2)
    for k, limit in enumerate(limits):
        means = time.means(prices[k])
        shade = np.where(means > 0, _FAINTEST + (1 - _FAINTEST) * means / (means.max() or 1.0), 0.0)
        axes.pcolormesh(edges, [k + 0.55, k + 0.95], shade[None], cmap=_COLOURS, vmin=0, vmax=1, rasterized=True)
        amounts = f"{limit.hours:,.6g} h, rent {money.amount(f'{limit.rent:,.0f}')}"
        highest = f", up to {prices[k].max():,.2f} {money.per('MWh')}" if prices[k].any() else ""
        text = f"{printable(elements.limit(*limit[:3]))[:_LONGEST_NAME]}: {amounts}{highest}"
        axes.text(0.005, k + 0.5, text, transform=axes.get_yaxis_transform(), fontsize=8, va="bottom", in_layout=False)
    axes.set(title="The dearest limits, and when they bind", ylim=(len(limits), 0), yticks=[])
    axes.spines["left"].set_visible(False)
