"""What the figures share."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from dpdip._arrays import Floats
from dpdip._errors import CaseError
from dpdip._reports.terminal import printable

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#999999"  # Okabe and Ito's colours
_FLATTENING = 1.5  # times the usual range of prices, from which on the others are cut off
_WILD = 20.0  # times the median: where even the usual range is so wide, spikes are too many to be cut off
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # names and labels are the user's text, and $ is a unit
    "text.usetex": False,
}


def check_format(path: Path) -> None:
    known = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf", "raw", "rgba"})
    if path.suffix[1:].lower() not in known:
        raise CaseError(f"--plot {path}: the name must end in one of .{', .'.join(known)}")


def titled(title: str) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    figure.suptitle(printable(title)[:140], fontsize=12, x=0.01, horizontalalignment="left")
    return figure


def saved(figure: Figure, path: Path) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=110)
    return buffer.getvalue()


def legend(axes: Axes) -> Legend:
    """Beside the title, where it hides no data."""
    return axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0, columnspacing=1)


def label_some(axes: Axes, labels: Sequence[str], most: int, **style: Any) -> None:
    shown = range(0, len(labels), -(-len(labels) // most))
    axes.set_xticks(shown, [printable(labels[k])[:24] for k in shown], **style)


def usual_range(low: float, high: float, least: float, most: float) -> tuple[float, float]:
    """For an axis of prices, most of which are from `low` to `high`: a few wild ones must not flatten the rest."""
    reach = max(high - low, 0.1 * abs(high), 1.0)
    return max(least, low - reach), min(most, high + reach)


def fit_prices(axes: Axes, at: Floats, lowest: Floats, highest: Floats, usual: Floats) -> None:
    """To the `usual` ones. The others are marked at the edge, and the title tells how far they reach."""
    if np.isnan(usual).all():
        return
    least = np.nanmin(lowest)
    most = np.nanmax(highest)
    low, high = np.nanquantile(usual, [0.1, 0.9])
    bottom, top = usual_range(low, high, least, most)
    if top - bottom > _WILD * (typical := max(float(np.nanmedian(np.abs(usual))), 1.0)):
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.set_title("Prices, on a logarithmic scale")
        return
    if most - least <= _FLATTENING * (top - bottom):
        return
    margin = 0.08 * (top - bottom)
    axes.set_ylim(bottom - margin, top + margin)
    for is_off, edge, marker in (
        (highest > top + margin, top + margin, "^"),
        (lowest < bottom - margin, bottom - margin, "v"),
    ):
        axes.plot(
            at[is_off], np.full(np.count_nonzero(is_off), edge), marker, color="black", markersize=3, clip_on=False
        )
    axes.set_title(f"Prices (off the chart at the marks: they go from {least:,.0f} to {most:,.0f})")
