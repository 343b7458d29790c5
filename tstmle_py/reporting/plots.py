"""Pictures of a result. Each function draws on the axes it is given, or on new ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tstmle_py.errors import InputError
from tstmle_py.reporting.text import plain
from tstmle_py.results.base import Result

# From Okabe and Ito's palette. Shape or line style always repeats what colour says.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#595959"
_MOST_POINTS = 3000
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}


def _axes(ax: Axes | None, x: str = "", y: str = "", height: float = 3.2) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(plain(x), **_AS_TYPED)
    ax.set_ylabel(plain(y), **_AS_TYPED)
    return ax


def _legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    legend = ax.legend(
        handles,
        [" "] * len(labels),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2,
        markerscale=1.6,
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=plain(label), **_AS_TYPED)


def _arm_labels(result: Result) -> list[str]:
    return [f"{result._series.treatment.name} = {label}" for label in result._series.arms]


def _table(result: Result, name: str, argument: str) -> pd.DataFrame:
    if name not in result._tables:
        raise InputError(f"This result has no {name}. Estimate the effect with {argument}.")
    return result._tables[name]


def _forest(ax: Axes, labels: Sequence[Any], table: pd.DataFrame, lead: bool) -> None:
    places = np.arange(len(table))
    colours = [BLUE if lead and not place else GREY if lead else BLUE for place in places]
    ax.hlines(places, table["ci_lower"], table["ci_upper"], colors=colours, linewidth=2)
    ax.scatter(table["estimate"], places, c=colours, s=36 if len(table) < 30 else 12, zorder=3)
    step = -(-len(table) // 40)
    ax.set_yticks(places[::step], [plain(label) for label in labels[::step]], **_AS_TYPED)
    ax.set_ylim(len(table) - 0.4, -0.6)


def series(result: Result, ax: Axes | None = None) -> Axes:
    """The outcome over time, marked by treatment. Beyond 3,000 rows the marks are thinned."""
    data = result._series
    timed = data.clock is not None and len(data.unit_labels) == 1
    x = data.clock.shown() if data.clock and timed else np.arange(1, len(data) + 1)
    name = data.clock.name if data.clock and timed else "Row"
    ax = _axes(ax, str(name), str(data.outcome.name))
    shown = np.zeros(len(data), dtype=bool)
    shown[np.random.default_rng(0).permutation(len(data))[:_MOST_POINTS]] = True
    handles = []
    for arm, (colour, marker, dashes) in enumerate([(BLUE, "o", "--"), (ORANGE, "^", "-")]):
        rows = (data.treatment.values == arm) & ~np.isnan(data.outcome.values)
        y = data.outcome.values + (0.03 if arm else -0.03) * data.binary
        size = 5 if len(data) < 200 else 4 if len(data) < 600 else 2.5
        handles += ax.plot(
            x[rows & shown], y[rows & shown], marker, color=colour, ms=size, alpha=0.7
        )
        if data.binary:  # a line of 0s and 1s shows nothing without its running share
            share = pd.Series(data.outcome.values[rows]).rolling(
                max(rows.sum() // 6, 3), center=True
            )
            every = -(-len(data) // _MOST_POINTS)
            ax.plot(x[rows][::every], share.mean()[::every], dashes, color=colour)
    if data.clock and timed and data.clock.dated:
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    _legend(ax, handles, _arm_labels(result))
    return ax


def estimates(result: Result, ax: Axes | None = None) -> Axes:
    """The differences in the outcome's units, or the means if there is no difference."""
    quantities = result._quantities
    contrasts = [k for k, q in quantities.items() if q.contrast and not q.inference.log_scale]
    means = [k for k, q in quantities.items() if not q.contrast]
    keys = means if not contrasts or "mean_intervention" in means else contrasts
    what = "Mean of" if keys is means else "Difference in"
    label = f"{what} {result._series.outcome.name}, with 95% interval"
    ax = _axes(ax, label, height=1.2 + 0.4 * len(keys))
    if keys is contrasts:
        ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    _forest(ax, [quantities[key].label for key in keys], result.to_frame().loc[keys], lead=True)
    return ax


def overlap(result: Result, ax: Axes | None = None) -> Axes:
    """The chance of treatment in each arm; for a sequence, the blocks that follow each regime."""
    if "support" in result._tables:
        support = result._tables["support"]
        ax = _axes(ax, "Blocks")
        places = np.arange(len(support))
        handles = [
            ax.barh(places - 0.2, support["following"], 0.4, color=BLUE),
            ax.barh(places + 0.2, support["effective_size"], 0.4, color=ORANGE, hatch="//"),
        ]
        labels = [plain(f"{name}, {node}") for name, node in support["node"].items()]
        ax.set_yticks(places, labels, **_AS_TYPED)
        ax.set_ylim(len(support) - 0.4, -0.6)
        _legend(ax, handles, ["Following", "Effective"])
        return ax
    ax = _axes(ax, "Chance of treatment, given the past", "Rows")
    chance, edges = result._record.by_row["probability"], np.linspace(-0.02, 1.02, 27)
    treatment = result._series.treatment.values[result._record.rows]
    control, treated = (np.histogram(chance[treatment == arm], edges)[0] for arm in (0, 1))
    steps = [
        ax.stairs(control, edges, color=BLUE, fill=True, alpha=0.5),
        ax.stairs(treated, edges, color=ORANGE, hatch="//", linewidth=1.5),
    ]
    _legend(ax, steps, _arm_labels(result))
    return ax


def running(sequence: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The running estimate in its band, from the DataFrame that `confidence_sequence` returns."""
    if not isinstance(sequence, pd.DataFrame) or not {"estimate", "lower", "upper"} <= {*sequence}:
        raise InputError("plots.running draws the DataFrame that ts.confidence_sequence returns.")
    ax = _axes(ax, "Row", "Running estimate")
    rows = np.flatnonzero(sequence["lower"].notna())
    rows = rows[:: max(-(-len(rows) // _MOST_POINTS), 1)]
    shown = sequence.iloc[rows]
    band = ax.fill_between(
        rows + 1, shown["lower"], shown["upper"], color=BLUE, alpha=0.2, linewidth=0
    )
    line = ax.plot(rows + 1, shown["estimate"], color=BLUE)[0]
    _legend(ax, [line, band], ["Estimate", "Valid at every look"])
    return ax


def delays(result: Result, ax: Axes | None = None) -> Axes:
    """The effect at each delay, with its own interval and the band for all delays at once."""
    table = _table(result, "delays", "a list in delay=")
    ax = _axes(ax, "Rows later", f"Effect on {result._series.outcome.name}")
    band = ax.fill_between(
        table.index, table["band_lower"], table["band_upper"], color=BLUE, alpha=0.15, linewidth=0
    )
    bars = ax.vlines(table.index, table["ci_lower"], table["ci_upper"], color=BLUE)
    ax.plot(table.index, table["estimate"], "o-", color=BLUE)
    ax.axhline(0, color=GREY, linewidth=0.8, linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(ax, [bars, band], ["95% interval", "95% band for all delays"])
    return ax


def units(result: Result, ax: Axes | None = None) -> Axes:
    """A forest plot of each unit's effect, beside the pooled one."""
    table = _table(result, "units", "unit= and by_unit=True")
    label = f"Effect on {result._series.outcome.name}, with 95% interval"
    ax = _axes(ax, label, height=min(1.5 + 0.25 * len(table), 9))
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
    pooled = ax.axvline(
        result._quantities["effect"].inference.estimate, color=ORANGE, linestyle="--"
    )
    _forest(ax, list(table.index), table, lead=False)
    _legend(ax, [pooled], ["Pooled effect"])
    return ax
