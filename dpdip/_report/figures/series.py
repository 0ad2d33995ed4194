"""The figure of a series."""

from pathlib import Path

import matplotlib
import numpy as np

from dpdip._report.figures.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    STYLE,
    band,
    group_size,
    groups,
    label_some,
    legend,
    saved,
    titled,
)
from dpdip._report.writers.writer import Brief


class Timeline:
    """Keeps four numbers and a label for each scenario."""

    def __init__(self, case: str) -> None:
        self._case = case
        self._labels: list[str] = []
        self._rows: list[tuple[float | None, ...]] = []

    def add(self, brief: Brief) -> None:
        self._labels.append(brief.label)
        self._rows.append((brief.objective, brief.load_mw, brief.lowest_price, brief.highest_price))

    def draw(self, path: Path) -> bytes:
        cost, load, lowest, highest = np.array(self._rows, float).T
        step = group_size(len(cost))
        has_failures = bool(np.isnan(cost).any())
        with matplotlib.rc_context(STYLE):
            each = f", as the range and the median of each {step}" * (step > 1)
            figure = titled(f"{self._case}: {len(cost):,} scenarios{each}")
            heights = [3, 3, 3, 1][: 3 + has_failures]
            panels = figure.subplots(len(heights), 1, sharex=True, height_ratios=heights)
            band(panels[0], load, step, GREY)
            panels[0].set(title="Load", ylabel="MW")
            band(panels[1], cost, step, BLUE)
            panels[1].set(title="Cost", ylabel="$/h")
            band(panels[2], highest, step, ORANGE, "highest")
            band(panels[2], lowest, step, GREEN, "lowest")
            panels[2].set(title="Prices", ylabel="$/MWh")
            legend(panels[2])
            if has_failures:
                at, failed = groups(1.0 * np.isnan(cost), step)
                panels[3].bar(at, 100 * np.nanmean(failed, axis=1), step, color=ORANGE, linewidth=0)
                panels[3].set(
                    title=f"Share with no optimum ({np.count_nonzero(np.isnan(cost)):,})", ylabel="%", ylim=(0, 100)
                )
            label_some(panels[-1], self._labels, 12, rotation=30, horizontalalignment="right")
            return saved(figure, path)
