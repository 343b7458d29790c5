"""Charts, each made of the plain data that it draws."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import plain
from tstmle_py.reporting.axes import (
    BLUE,
    GREY,
    MOST_POINTS,
    ORANGE,
    add_legend,
    draw_forest,
    new_axes,
    style,
)
from tstmle_py.reporting.fonts import as_typed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Chart(ABC):
    caption = ""

    @property
    def report_height(self) -> float:
        return 2.9

    @abstractmethod
    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw on the axes given, or on new ones."""


@dataclass(frozen=True)
class Timeline(Chart):
    time: Any
    time_name: str
    dated: bool
    treatment: Floats
    arm_labels: Sequence[str]
    outcome: Floats
    outcome_name: str
    binary: bool

    caption = "The series and its treatment"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax, n = new_axes(ax, self.time_name, self.outcome_name), len(self.outcome)
        shown = np.zeros(n, dtype=bool)
        shown[np.random.default_rng(0).permutation(n)[:MOST_POINTS]] = True
        handles, size = [], 5 if n < 200 else 4 if n < 600 else 2.5
        for arm in range(count := len(self.arm_labels)):
            colour, marker, dashes = style(arm)
            rows = (self.treatment == arm) & ~np.isnan(self.outcome)
            y = self.outcome + 0.06 * (arm - (count - 1) / 2) / (count - 1) ** 0.5 * self.binary
            handles += ax.plot(
                self.time[rows & shown], y[rows & shown], marker, color=colour, ms=size, alpha=0.7
            )
            if self.binary:  # a line of 0s and 1s shows nothing without its running share
                share = pd.Series(self.outcome[rows]).rolling(max(rows.sum() // 6, 3), center=True)
                every = -(-n // MOST_POINTS)
                ax.plot(self.time[rows][::every], share.mean()[::every], dashes, color=colour)
        if self.dated:
            from matplotlib.dates import ConciseDateFormatter

            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
        add_legend(ax, handles, self.arm_labels)
        return ax


@dataclass(frozen=True)
class PeriodMeans(Chart):
    series: Timeline
    first: Ints
    last: Ints
    means: Floats
    washed: Bools
    """By point of the series, whether it lies in a washout."""

    caption = "The periods, with their means and washouts"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        ax = self.series.draw(ax)
        handles: list[Any] = list(ax.lines)
        for marks in ax.lines:
            marks.set_alpha(0.4)
        x = np.asarray(ax.convert_xunits(np.asarray(self.series.time)), dtype=float)
        half = float(np.median(np.diff(x))) / 2
        edges = np.concatenate([[x[0] - half], (x[1:] + x[:-1]) / 2, [x[-1] + half]])
        kept = np.append(np.flatnonzero(~self.washed), len(x))
        start = np.minimum(kept[np.searchsorted(kept, self.first)], self.last)
        for arm in range(len(self.series.arm_labels)):
            colour = style(arm)[0]
            dashes: Any = style(arm)[2] if arm else (0, (3, 1))
            own = (self.series.treatment[self.first] == arm) & ~np.isnan(self.means)
            ends = edges[start[own]], edges[self.last[own] + 1]
            ax.hlines(self.means[own], *ends, colors=colour, linestyles=dashes, linewidth=2.5)
        handles.append(Line2D([], [], color=GREY, linewidth=2.5))
        labels = [*self.series.arm_labels, "Period's mean"]
        if self.washed.any():
            turns = edges[np.flatnonzero(np.diff(self.washed, prepend=False, append=False))]
            spans = list(zip(turns[::2], turns[1::2] - turns[::2], strict=True))
            shade: dict[str, Any] = {"color": GREY, "alpha": 0.15, "linewidth": 0}
            ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **shade)
            handles, labels = [*handles, Patch(**shade)], [*labels, "Washout"]
        add_legend(ax, handles, labels)
        return ax


@dataclass(frozen=True)
class Estimates(Chart):
    table: pd.DataFrame
    labels: Sequence[str]
    outcome_name: str
    contrasts: bool

    caption = "Estimates with their intervals"
    report_height = 2.4

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        what = "Difference in" if self.contrasts else "Mean of"
        label = f"{what} {self.outcome_name}, with 95% interval"
        ax = new_axes(ax, label, height=1.2 + 0.4 * len(self.table))
        if self.contrasts:
            ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        draw_forest(ax, self.labels, self.table, lead=True)
        return ax


@dataclass(frozen=True)
class Propensities(Chart):
    probability: Floats
    treatment: Floats
    arm_labels: Sequence[str]

    caption = "Overlap between the treatments"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax, edges = (
            new_axes(ax, "Chance of treatment, given the past", "Rows"),
            np.linspace(-0.02, 1.02, 27),
        )
        control, treated = (
            np.histogram(self.probability[self.treatment == arm], edges)[0] for arm in (0, 1)
        )
        steps = [
            ax.stairs(control, edges, color=BLUE, fill=True, alpha=0.5),
            ax.stairs(treated, edges, color=ORANGE, hatch="//", linewidth=1.5),
        ]
        add_legend(ax, steps, self.arm_labels)
        return ax


@dataclass(frozen=True)
class Chances(Chart):
    by_arm: Floats
    arm_labels: Sequence[str]

    caption = Propensities.caption

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax = new_axes(ax, "Chance of it: range, middle half and median")
        for arm, chances in enumerate(self.by_arm):
            least, low, median, high, most = np.quantile(chances, [0, 0.25, 0.5, 0.75, 1])
            ax.hlines([arm, arm], [least, low], [most, high], style(arm)[0], linewidth=[1, 4])
            ax.plot(median, arm, style(arm)[1], color=style(arm)[0], ms=8)
        labels = [plain(label) for label in self.arm_labels]
        ax.set_yticks(range(len(labels)), labels, **as_typed(*labels))
        ax.set(xlim=(0, 1), ylim=(len(labels) - 0.4, -0.6))
        return ax


@dataclass(frozen=True)
class Followers(Chart):
    support: pd.DataFrame

    caption = Propensities.caption

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        support, ax = self.support, new_axes(ax, "Blocks")
        places = np.arange(len(support))
        handles = [
            ax.barh(places - 0.2, support["following"], 0.4, color=BLUE),
            ax.barh(places + 0.2, support["effective_size"], 0.4, color=ORANGE, hatch="//"),
        ]
        labels = [plain(f"{name}, {node}") for name, node in support["node"].items()]
        ax.set_yticks(places, labels, **as_typed(*labels))
        ax.set_ylim(len(support) - 0.4, -0.6)
        add_legend(ax, handles, ["Following", "Effective"])
        return ax


@dataclass(frozen=True)
class Running(Chart):
    sequence: pd.DataFrame

    label: str = "Running estimate"

    caption = "The running estimate"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax = new_axes(ax, "Row", self.label)
        by_arm = [("Estimate", self.sequence)]
        if "arm" in self.sequence:
            by_arm = list(self.sequence.groupby("arm", sort=False))
        lines = []
        for arm, (_, sequence) in enumerate(by_arm, 1):
            colour = style(arm)[0] if len(by_arm) > 1 else BLUE
            rows = np.flatnonzero(sequence["lower"].notna())
            rows = rows[:: max(-(-len(rows) // MOST_POINTS), 1)]
            shown = sequence.iloc[rows]
            band = ax.fill_between(
                rows + 1, shown["lower"], shown["upper"], color=colour, alpha=0.2, linewidth=0
            )
            lines += ax.plot(rows + 1, shown["estimate"], color=colour)
        add_legend(ax, [*lines, band], [*(str(name) for name, _ in by_arm), "Valid at every look"])
        return ax


class RunningEffect(Running):
    caption = "The running effect"

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        ax = super().draw(ax)
        ax.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
        return ax
