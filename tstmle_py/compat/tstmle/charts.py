"""tstmle's two plots."""

from typing import Any

from tstmle_py.compat.tstmle.cells import read_cells
from tstmle_py.errors import check_choice


def plot_OPT(res: Any) -> Any:
    """Each rule's mean and interval from `tstmleOPT`. Returns the figure."""
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(layout="constrained")
    means, intervals = res["tmlePsi"], res["tmleCI"]
    axes.hlines(means.index, intervals["lower"], intervals["upper"])
    axes.plot(means, means.index, "o")
    axes.set(xlabel="Mean outcome", ylabel="Rule")
    return figure


def plot_ts(data: Any, plot: str = "xts") -> Any:
    """The first 100 cells of a series; with "pa", all of A and Y too. Returns the figure."""
    from matplotlib import pyplot

    check_choice("plot", plot, ("xts", "pa"))
    cells = read_cells(data)
    figure, axes = pyplot.subplots(1, 1 + (plot == "pa"), squeeze=False, layout="constrained")
    axes[0, 0].plot(cells.values[:100])
    axes[0, 0].set(xlabel="Cell", title="The series")
    for own in axes[0, 1:]:
        for node in "AY":
            own.plot(cells.values[cells.positions(node)], label=node)
        own.set(xlabel="Time point", title="Treatment and outcome")
        own.legend()
    return figure
