"""Layers of output or of energy, one on top of another."""

import numpy as np
from matplotlib.axes import Axes

from dpdip._arrays import Floats
from dpdip._reports.terminal import printable
from dpdip._results.fuels import fuel_style

LAYERS = 9
_COLOURS = ("#332288", "#88ccee", "#44aa99", "#117733", "#999933", "#ddcc77", "#cc6677", "#882255", "#bbbbbb")  # Tol's


def stack(axes: Axes, at: Floats, values: Floats, names: list[str], are_fuels: bool = False) -> Floats:
    """Stacks the largest rows, and the rest as one. Returns the top."""
    sizes = np.nansum(np.abs(values), axis=1)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes) if are_fuels else None]
    styles = {k: fuel_style(names[k] * are_fuels) for k in order[: LAYERS - (len(order) > LAYERS)].tolist()}
    layers = [
        (printable(names[k])[:24], values[k], styles[k][1]) for k in sorted(styles, key=lambda k: (styles[k][0], k))
    ]
    layers += [("others", values[order[len(styles) :]].sum(axis=0), None)] * (len(order) > len(styles))
    top = np.zeros(len(at))
    used = set[str | None]()
    for (name, layer, own), plain in zip(layers, _COLOURS, strict=False):
        colour, alpha = own or plain, 0.6 if own and own in used else 1.0  # as for wind on land and at sea
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        axes.fill_between(at, top, top + layer, step="mid", color=colour, alpha=alpha, linewidth=0, label=f" {name}")
        top = top + layer
        used.add(own)
    return top


def stack_storage(axes: Axes, at: Floats, top: Floats, given: Floats, taken: Floats) -> None:
    """What storage gives goes on `top` of the generators' output. What it takes is negative, and goes below 0."""
    if given.any() or taken.any():
        colour = fuel_style("storage")[1]
        axes.fill_between(at, top, top + given, step="mid", color=colour, linewidth=0, label=" storage")
        axes.fill_between(at, taken, step="mid", color=colour, linewidth=0)
