"""``scripts/stack.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "W4", "arm", "region", "age"]
    task = sl3.make_sl3_Task(data=data, covariates=covariates, outcome="Y")
    stack = sl3.Stack(
        sl3.Lrnr_mean(),
        sl3.Lrnr_glm(),
        sl3.Lrnr_glm(formula="~ .^2"),
        sl3.Lrnr_glm_fast(covariates=["W1", "W3"]),
        sl3.Lrnr_glmnet(),
        sl3.Lrnr_glmnet(alpha=0),
    )
    set_seed(4197)
    fit = sl3.Lrnr_sl(learners=stack).train(task)
    risks = fit.cv_risk(sl3.loss_squared_error, get_sl_revere_risk=True)
    selector = sl3.Lrnr_cv_selector(eval_function=sl3.loss_squared_error)
    discrete = sl3.Lrnr_sl(learners=stack, metalearner=selector).train(task)
    permuted = sl3.importance(fit, sl3.loss_squared_error, type="permute")
    return {
        "columns": list(task.X),
        "predictions": fit.predict(),
        "weights": fit.coefficients,
        "learners": list(risks.learner),
        "headings": list(risks),
        "risks": risks.iloc[:, 2:],
        "glm": fit.learner_fits.Lrnr_glm_TRUE.predict(task),
        "held_out": fit.predict_fold(task, "validation"),
        "second_fold": fit.predict_fold(task, 2),
        "discrete": discrete.predict(task),
        "important": list(permuted.covariate),
        "importance": permuted.MSE_difference,
        "next_number": runif(1),
    }
