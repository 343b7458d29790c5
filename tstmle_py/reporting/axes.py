"""The look that every chart shares. Matplotlib is imported only to draw."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tstmle_py._text import plain
from tstmle_py.reporting.fonts import as_typed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette. Shape or line style always repeats what colour says.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#595959"
MOST_POINTS = 3000
_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "o^sDvP<X>*"
_DASHES = ("--", "-", ":", "-.")


def style(arm: int) -> tuple[str, str, str]:
    """An arm's colour, marker and line style."""
    return _COLOURS[arm % len(_COLOURS)], _MARKERS[arm], _DASHES[arm % len(_DASHES)]


def new_axes(ax: "Axes | None", x: str = "", y: str = "", height: float = 3.2) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(plain(x), **as_typed(plain(x)))
    ax.set_ylabel(plain(y), **as_typed(plain(y)))
    return ax


def add_legend(ax: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> None:
    legend = ax.legend(
        handles,
        [" "] * len(labels),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=2 if len(labels) < 5 or max(map(len, labels)) > 18 else 3,
        markerscale=1.6,
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=plain(label), **as_typed(plain(label)))


def draw_forest(ax: "Axes", labels: Sequence[Any], table: pd.DataFrame, lead: bool) -> None:
    places = np.arange(len(table))
    colours = [BLUE if lead and not place else GREY if lead else BLUE for place in places]
    ends = table[["ci_lower", "ci_upper"]].replace([np.inf, -np.inf], np.nan).to_numpy()
    ax.hlines(places, ends[:, 0], ends[:, 1], colors=colours, linewidth=2)
    for place in places[np.isinf(table["std_error"])]:  # no interval: any value is possible
        ax.axhline(place, color=colours[place], linewidth=1, linestyle="--")
    ax.scatter(table["estimate"], places, c=colours, s=36 if len(table) < 30 else 12, zorder=3)
    step = -(-len(table) // 40)
    shown = [plain(label) for label in labels[::step]]
    ax.set_yticks(places[::step], shown, **as_typed(*shown))
    ax.set_ylim(len(table) - 0.4, -0.6)
