"""Charts of an effect by delay, by unit or by shift."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.reporting.axes import BLUE, GREY, ORANGE, add_legend, draw_forest, new_axes, style
from tstmle_py.reporting.charts import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _curve(ax: "Axes", x: Any, table: pd.DataFrame, colour: str, marker: str = "o") -> list[Any]:
    """The line, the intervals and the band."""
    low, high = table["band_lower"], table["band_upper"]
    band = ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    bars = ax.vlines(x, table["ci_lower"], table["ci_upper"], color=colour)
    ax.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
    return [ax.plot(x, table["estimate"], f"{marker}-", color=colour)[0], bars, band]


@dataclass(frozen=True)
class Delays(Chart):
    table: pd.DataFrame
    outcome_name: str

    caption = "When the effect appears"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        from matplotlib.ticker import MaxNLocator

        table, ax = self.table, new_axes(ax, "Rows later", f"Effect on {self.outcome_name}")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        handles, labels = list[Any](), list[str]()
        if "arm" not in table:
            drawn = _curve(ax, table.index, table, BLUE)
        else:
            for arm, (label, own) in enumerate(table.groupby("arm", sort=False), 1):
                drawn = _curve(ax, own.index + 0.03 * (arm - 1), own, *style(arm)[:2])
                handles, labels = [*handles, drawn[0]], [*labels, str(label)]
        add_legend(ax, handles + drawn[1:], [*labels, "95% interval", "95% band for all delays"])
        return ax


@dataclass(frozen=True)
class Shifts(Chart):
    table: pd.DataFrame
    dose_name: str
    outcome_name: str

    caption = "The effect of each shift"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        table, effect = self.table, f"Effect on {self.outcome_name}"
        if not pd.api.types.is_numeric_dtype(table.index):
            ax, places = new_axes(ax, effect), np.arange(len(table))
            ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
            ends = table["band_lower"], table["band_upper"]
            band = ax.hlines(places, *ends, BLUE, linewidth=8, alpha=0.15)
            draw_forest(ax, list(table.index), table, lead=False)
            add_legend(ax, [band], ["95% band for all shifts"])
            return ax
        ax, table = new_axes(ax, f"Change in {self.dose_name}", effect), table.sort_index()
        drawn = _curve(ax, table.index, table, BLUE)
        add_legend(ax, drawn[1:], ["95% interval", "95% band for all shifts"])
        return ax


@dataclass(frozen=True)
class Doses(Chart):
    given: Floats
    shifted: Floats
    dose_name: str

    caption = "The doses as given, and shifted"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax = new_axes(ax, self.dose_name, "Rows")
        edges = np.histogram_bin_edges([self.given, self.shifted], 30)
        given, shifted = (np.histogram(doses, edges)[0] for doses in (self.given, self.shifted))
        steps = [
            ax.stairs(given, edges, color=BLUE, fill=True, alpha=0.5),
            ax.stairs(shifted, edges, color=ORANGE, hatch="//", linewidth=1.5),
        ]
        add_legend(ax, steps, ["As given", "Shifted"])
        return ax


@dataclass(frozen=True)
class Units(Chart):
    table: pd.DataFrame
    pooled: Sequence[float]
    """For each arm."""
    outcome_name: str

    caption = "The effect in each unit"

    @property
    def report_height(self) -> float:
        return min(1.5 + 0.25 * len(self.table), 9)

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        label = f"Effect on {self.outcome_name}, with 95% interval"
        table, ax = self.table, new_axes(ax, label, height=self.report_height)
        ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        names = list(table.index)
        if "arm" in table:
            names = [f"{arm}: {unit}" for unit, arm in table["arm"].items()]
        draw_forest(ax, names, table, lead=False)
        edges = np.linspace(-0.5, len(table) - 0.5, len(self.pooled) + 1)
        pooled = ax.vlines(self.pooled, edges[:-1], edges[1:], ORANGE, "dashed", zorder=1)
        if "shrunk" not in table:
            add_legend(ax, [pooled], ["Pooled effect"])
            return ax
        look: dict[str, Any] = {"color": "black", "mfc": "white", "ms": 5, "zorder": 4}
        shrunk = ax.plot(table["shrunk"], np.arange(len(table)), "D", **look)[0]
        add_legend(ax, [pooled, shrunk], ["Population's effect", "Shrunk toward the others"])
        return ax
