"""The panels of a solve on several ranks: who talks to whom, and how much."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from dpdip._arrays import Floats, Integers
from dpdip._reports.figures.drawing import BLUE, GREEN, GREY, legend
from dpdip._results.result import Result

_MOST_LABELS = 64


def traffic(axes: Axes, result: Result) -> None:
    steps = np.arange(1, len(result.history) + 1)
    exchanges, allreduces, sent = (
        np.array([record[name] for record in result.history]) for name in ("exchanges", "allreduces", "bytes")
    )
    axes.bar(steps, exchanges, color=BLUE, label="exchanges")
    bars = axes.bar(steps, allreduces, bottom=exchanges, color=GREEN, label="allreduces")
    if len(steps) <= 16:
        axes.bar_label(bars, [f"{each / 1e3:,.0f}" for each in sent], fontsize=7)
    rounds = result.traffic["exchanges"] + result.traffic["allreduces"]
    in_all = f"{rounds:,} rounds and {result.traffic['bytes'] / 1e3:,.0f} kB in all"
    axes.set(title=f"Traffic of {result.newton}", xlabel=f"iteration, with its kB ({in_all})", ylabel="rounds")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(axes)


def ties(axes: Axes, result: Result) -> None:
    """A disc for each rank's area, and a line wherever two have ties, as thick as their net flow."""
    labels = result.area["id"]
    place = {label: at for at, label in enumerate(labels.tolist())}
    pairs = np.array([[place[label] for label in result.interchange[end].tolist()] for end in ("from", "to")], int).T
    points = _around_a_ring(len(labels), pairs)
    mw = np.abs(result.interchange["flow_mw"])
    axes.add_collection(
        LineCollection(list(points[pairs]), colors=GREY, linewidths=0.7 + 4 * mw / mw.max(initial=1e-9))
    )
    buses = result.area["buses"]
    largest = min(1500.0, 90_000 / len(labels) ** 1.7)
    axes.scatter(points[:, 0], points[:, 1], s=largest * (0.3 + 0.7 * buses / buses.max()), color=BLUE, zorder=2)
    if len(labels) <= _MOST_LABELS:
        size = min(9.0, np.sqrt(largest) / 2)
        for (x, y), label, count in zip(points, labels, buses, strict=True):
            axes.text(x, y, str(label), color="white", fontsize=size, ha="center", va="center")
            if len(labels) <= 16:
                axes.text(1.42 * x, 1.42 * y, f"{count:,} buses", fontsize=7, ha="center", va="center")
    axes.set(title=f"The {len(labels):,} areas and their ties", xlim=(-1.7, 1.7), ylim=(-1.5, 1.5))
    axes.set_axis_off()


def _around_a_ring(count: int, pairs: Integers) -> Floats:
    """In the order of the Laplacian's first two modes, which puts neighbours near each other."""
    joined = np.full((count, count), 1e-3)  # so that islands hang together
    joined[pairs[:, 0], pairs[:, 1]] = joined[pairs[:, 1], pairs[:, 0]] = 1.0
    modes = np.linalg.eigh(np.diag(joined.sum(axis=1)) - joined)[1]
    first = modes[:, 1]
    second = modes[:, min(2, count - 1)]
    turn = 2 * np.pi * (np.argsort(np.argsort(np.arctan2(second, first))) + 0.5) / count
    return np.column_stack([np.cos(turn), np.sin(turn)])
