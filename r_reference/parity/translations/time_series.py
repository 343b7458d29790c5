"""``scripts/time_series.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import origami, runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    data = data.assign(lag1=data.Y.shift(fill_value=0))
    covariates = ["lag1", "W1", "W3", "arm"]
    past = data[:140]
    origin = origami.make_folds(
        past,
        fold_fun=origami.folds_rolling_origin,
        first_window=60,
        validation_size=20,
        gap=2,
        batch=15,
    )
    window = origami.make_folds(
        past, fold_fun=origami.folds_rolling_window, window_size=70, validation_size=10, batch=20
    )
    task = sl3.make_sl3_Task(past, covariates=covariates, outcome="Y", folds=origin)
    future = sl3.make_sl3_Task(data[140:], covariates=covariates)
    stack = sl3.make_learner_stack("Lrnr_mean", "Lrnr_glm_fast", ("Lrnr_glmnet", {"alpha": 0.5}))
    set_seed(7)
    fit = sl3.Lrnr_sl(learners=stack, metalearner=sl3.Lrnr_nnls(convex=False)).train(task)
    rolling = sl3.Lrnr_cv(stack).train(task.next_in_chain(folds=window))
    return {
        "weights": fit.coefficients,
        "risks": fit.cv_risk(sl3.loss_squared_error).iloc[:, 1:],
        "forecast": fit.predict(future),
        "held_out": fit.predict_fold(task, "validation"),
        "window_predictions": rolling.predict(),
        "window_risks": rolling.cv_risk(sl3.loss_squared_error).MSE,
        "next_number": runif(1),
    }
