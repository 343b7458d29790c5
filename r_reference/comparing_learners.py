"""``tstmle-r compare`` for a forecaster, and for ``fit_hal``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from r_reference.calls import Calls
from r_reference.stages import Comparison
from tstmle_py.cli.output import show_table
from tstmle_py.compat import fit_hal, sl3
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.errors import InputError

FUNCTIONS = ("forecast", "fit_hal")
_HORIZON = 10


def _forecasts(
    r: Calls, task: sl3.sl3_Task, learners: Sequence[tuple[str, dict[str, Any]]], tolerance: float
) -> list[Comparison]:
    if (n := task.nrow - _HORIZON) < _HORIZON:
        raise InputError(f"Forecasts are compared on at least {2 * _HORIZON} rows.")
    found = []
    for name, arguments in learners:
        if not isinstance(learner := sl3.make_learner(name, **arguments), Forecaster):
            raise InputError(f"{name} is no forecaster. Give --outcome-learner Lrnr_arima.")
        ours = learner.train(task[:n]).predict(task[n:])
        theirs = r.forecast(name, task.Y[:n], task.X, arguments)
        found.append(Comparison.of("predictions", name, ours, theirs, tolerance * task.Y[:n].std()))
    return found


def _hal(r: Calls, task: sl3.sl3_Task, seed: int, tolerance: float) -> list[Comparison]:
    if not task.nodes.covariates:
        raise InputError("fit_hal needs a --covariate.")
    x, y = task.X.to_numpy(), task.Y
    degree = min(2 if x.shape[1] >= 20 else 3, x.shape[1])
    family = "binomial" if np.isin(y, (0, 1)).all() else "gaussian"
    settings: dict[str, Any] = {"family": family, "max_degree": degree, "smoothness_orders": 1}
    ours = fit_hal(x, y, seed=seed, **settings)
    theirs = r.fit_hal(x, y, x, num_knots=(10, 5, 2), seed=seed, **settings)
    return [
        Comparison.of("context", "bases", len(ours.basis_list), theirs["n_bases"], 0),
        Comparison.of(
            "folds", "penalty", ours.lambda_star, theirs["penalty"], 1e-6 * ours.lambda_star
        ),
        Comparison.of("predictions", "means", ours.predict(x), theirs["predictions"], tolerance),
    ]


def show_learner_comparison(
    r: Calls,
    function: str,
    data: Any,
    nodes: Mapping[str, Any],
    learners: Sequence[tuple[str, dict[str, Any]]] | None,
    tolerance: float | None,
    seed: int,
) -> bool:
    """Print both sides' predictions, and return whether they agree."""
    task = sl3.make_sl3_Task(data, nodes["X"], nodes["Y"], "continuous")
    if function == "fit_hal":
        if learners:
            raise InputError("--function fit_hal takes no --outcome-learner.")
        title, found = "fit_hal, at its defaults.", _hal(r, task, seed, tolerance or 1e-3)
    else:
        title = f"The last {_HORIZON} rows, forecast from those before."
        found = _forecasts(r, task, learners or [("Lrnr_expSmooth", {})], tolerance or 0.01)
    rows = [comparison.row() for comparison in found]
    return show_table(f"{title} An array shows its least agreeing entry.", rows)
