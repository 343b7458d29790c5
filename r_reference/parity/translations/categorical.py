"""``scripts/categorical.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    task = sl3.make_sl3_Task(data, covariates=["W1", "W3", "arm"], outcome="grade", folds=3)
    stack = sl3.Stack(
        sl3.Lrnr_mean(), sl3.Lrnr_glmnet(nfolds=3, nlambda=12), sl3.Lrnr_independent_binomial()
    )
    set_seed(3)
    fit = sl3.Lrnr_sl(learners=stack).train(task)
    return {
        "type": task.outcome_type.type,
        "few_numbers": sl3.make_sl3_Task(data, "W1", "count").outcome_type.type,
        "risks": fit.cv_risk(sl3.loss_loglik_multinomial).NLL,
        "glmnet": sl3.unpack_predictions(fit.learner_fits[1].predict(task)),
        "solver_weights": fit.coefficients,
        "solver_predictions": sl3.unpack_predictions(fit.predict()),
        "next_number": runif(1),
    }
