"""``scripts/cv_sl.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    task = sl3.make_sl3_Task(data, covariates=["W1", "W2", "W3", "arm"], outcome="Y", folds=3)
    stack = sl3.Stack(sl3.Lrnr_mean(), sl3.Lrnr_glm_fast(), sl3.Lrnr_glm(formula="~ .^2"))
    set_seed(569)
    fit = sl3.Lrnr_sl(learners=stack).train(task)
    assessed = sl3.cv_sl(lrnr_sl=fit, eval_fun=sl3.loss_squared_error)
    removed = sl3.importance(
        fit, importance_metric="ratio", covariate_groups={"pair": ["W1", "W2"]}
    )
    return {
        "learners": list(assessed.cv_risk.learner),
        "headings": list(assessed.cv_risk),
        "risks": assessed.cv_risk.iloc[:, 1:],
        "weights": assessed.cv_sl_coefs,
        "predictions": assessed.cv_preds,
        "groups": list(removed.covariate_group),
        "importance": removed.MSE_ratio,
        "next_number": runif(1),
    }
