"""``scripts/arguments.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import runif, set_seed, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "arm", "region"]
    data = data.assign(twice=2 * data.W1)
    numbers = sl3.make_sl3_Task(data, covariates, "Y", weights="weight")
    events = sl3.make_sl3_Task(data, covariates, "event")
    shifted = sl3.make_sl3_Task(data, covariates, "event", offset="guess")
    counts = sl3.make_sl3_Task(data, covariates, "count", outcome_type="continuous")
    repeated = sl3.make_sl3_Task(data, ["W1", "twice", "W3"], "Y")
    gappy = sl3.make_sl3_Task(data, ["age", "W1"], "Y")

    def fitted(learner: Any, task: Any) -> Any:
        return learner.train(task).predict()

    def wrapped(name: str, task: Any) -> Any:
        return fitted(sl3.Lrnr_pkg_SuperLearner(name), task)

    def passed(name: str) -> Any:
        return sl3.Lrnr_pkg_SuperLearner_screener(name).train(events).fit_object.selected

    set_seed(1)
    return {
        "mean_offset": fitted(sl3.Lrnr_mean(), shifted),
        "glm_offset": fitted(sl3.Lrnr_glm(), shifted),
        "no_intercept": fitted(sl3.Lrnr_glm(intercept=False), numbers),
        "poisson": fitted(sl3.Lrnr_glm(family=sl3.poisson()), counts),
        "probit": fitted(sl3.Lrnr_glm_fast(family=sl3.binomial(link="probit")), events),
        "repeated": sl3.Lrnr_glm().train(repeated).coefficients.isna(),
        "repeated_fast": sl3.Lrnr_glm_fast().train(repeated).coefficients.isna(),
        "terms": list(
            sl3.Lrnr_glm(formula="Y ~ region * W1 + log(abs(W2) + 1) + arm:W3 - W1")
            .train(numbers)
            .coefficients.index
        ),
        "formula": fitted(sl3.Lrnr_glm(formula="~ (W1 + W2 + region)^2 + I(W3 > 0)"), numbers),
        "idle_formula": fitted(sl3.Lrnr_glm(formula="~ W1"), numbers),
        "complete_rows": sl3.Lrnr_glm()
        .train(gappy)
        .predict(sl3.make_sl3_Task(data.dropna(), ["age", "W1"])),
        "bayes": fitted(sl3.Lrnr_bayesglm(), numbers),
        "bayes_binary": fitted(sl3.Lrnr_bayesglm(prior_scale=1, prior_df=7), shifted),
        "glmnet_offset": fitted(sl3.Lrnr_glmnet(), shifted),
        "glmnet_1se": fitted(
            sl3.Lrnr_glmnet(use_min=False, type_measure="mae", nlambda=30), numbers
        ),
        "glmnet_auc": fitted(
            sl3.Lrnr_glmnet(type_measure="auc", nfolds=4, standardize=False), events
        ),
        "glmnet_class": fitted(
            sl3.Lrnr_glmnet(type_measure="class", lambda_=[0.1, 0.03, 0.01]), events
        ),
        "glmnet_coefficients": sl3.Lrnr_glmnet(penalty_factor=[1, 1, 1, 0, 2, 2])
        .train(numbers)
        .coefficients,
        "interactions": fitted(
            sl3.Pipeline(
                sl3.Lrnr_define_interactions([["W1", "arm"], ["W3", "region"]]), sl3.Lrnr_glm()
            ),
            numbers,
        ),
        "components": fitted(sl3.Pipeline(sl3.Lrnr_pca(n_comp=3), sl3.Lrnr_glm()), numbers),
        "bounded": fitted(sl3.Pipeline(sl3.Lrnr_glm(), sl3.Lrnr_bound(0.2)), events),
        "subset": fitted(
            sl3.Pipeline(sl3.Lrnr_subset_covariates(covariates=["W1", "region"]), sl3.Lrnr_glm()),
            numbers,
        ),
        "stratified": fitted(sl3.Lrnr_stratified(sl3.Lrnr_glm(), "arm"), numbers),
        "solver_optim": fitted(sl3.Lrnr_optim(), numbers),
        "SL.mean": wrapped("SL.mean", numbers),
        "SL.glm": wrapped("SL.glm", events),
        "SL.lm": wrapped("SL.lm", events),
        "SL.glm.interaction": wrapped("SL.glm.interaction", numbers),
        "SL.glmnet": wrapped("SL.glmnet", events),
        "screen.corP": passed("screen.corP"),
        "screen.corRank": passed("screen.corRank"),
        "screen.glmnet": passed("screen.glmnet"),
        "next_number": runif(1),
    }
