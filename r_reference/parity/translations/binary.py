"""``scripts/binary.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "arm", "region"]
    task = sl3.make_sl3_Task(
        data, covariates=covariates, outcome="event", weights="weight", id="house"
    )
    learners = {
        "mean": sl3.Lrnr_mean(),
        "small": sl3.Lrnr_glm(covariates=["W1", "arm"]),
        "lasso": sl3.Lrnr_glmnet(nfolds=5),
    }
    set_seed(2024)
    fit = sl3.Lrnr_sl(learners=learners).train(task)
    logistic = sl3.Lrnr_solnp(sl3.metalearner_logistic_binomial, sl3.loss_loglik_binomial)
    solved = sl3.Lrnr_sl(learners=learners, metalearner=logistic).train(task)
    auc = sl3.custom_ROCR_risk("auc")
    plain = sl3.make_sl3_Task(data, covariates=covariates, outcome="event")
    stratified = sl3.Lrnr_sl(learners=learners, cv_control={"V": 4}).train(plain)
    return {
        "type": task.outcome_type.type,
        "weights": fit.coefficients,
        "predictions": fit.predict(),
        "risks": fit.cv_risk(sl3.loss_loglik_binomial).iloc[:, 1:],
        "solver_weights": solved.coefficients,
        "solver_predictions": solved.predict(),
        "auc": stratified.cv_risk(auc).iloc[:, 1:],
        "next_number": runif(1),
    }
