"""``scripts/screeners.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "W4", "W5", "W6", "arm", "region"]
    task = sl3.make_sl3_Task(data, covariates=covariates, outcome="Y", folds=4)
    by_rank = sl3.Lrnr_screener_correlation(type="rank", num_screen=3)
    by_p = sl3.Lrnr_screener_correlation(method="spearman", type="threshold", min_screen=3)
    by_lasso = sl3.Lrnr_screener_coefs(learner=sl3.Lrnr_glmnet(nfolds=5), threshold=0)
    kept = sl3.Lrnr_screener_augment(screener=by_rank, default_covariates=["arm", "W6"])
    pair = sl3.Stack(sl3.Lrnr_glm_fast(), sl3.Lrnr_glmnet(alpha=0.5, nfolds=3))
    stack = sl3.Stack(
        sl3.Lrnr_glm_fast(),
        sl3.Pipeline(by_p, sl3.Lrnr_glm()),
        sl3.Pipeline(by_lasso, pair),
        sl3.Pipeline(kept, sl3.Lrnr_glm()),
        sl3.Lrnr_mean(),
    )
    set_seed(12)
    fit = sl3.Lrnr_sl(learners=stack).train(task)
    risks = fit.cv_risk(sl3.loss_squared_error)
    largest = sl3.Lrnr_screener_coefs(sl3.Lrnr_glm(), max_screen=3).train(task)
    screened = sl3.Pipeline(by_lasso, sl3.Lrnr_sl(learners=pair)).train(task)
    return {
        "ranked": by_rank.train(task).fit_object.selected,
        "largest": largest.fit_object.selected,
        "learners": list(risks.learner),
        "risks": risks.MSE,
        "predictions": fit.predict(),
        "weights_after_screening": screened.learner_fits[1].coefficients,
        "screened": screened.predict(task),
        "next_number": runif(1),
    }
