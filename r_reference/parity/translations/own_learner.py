"""``scripts/own_learner.R``."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat import origami, runif, set_seed, sl3


class Lrnr_quantile(sl3.Lrnr_base):
    def __init__(self, share: float = 0.5, **others: Any) -> None:
        super().__init__(params=sl3.args_to_list())

    def _train(self, task: sl3.sl3_Task) -> Any:
        return {"level": np.quantile(task.Y, self.params.share)}

    def _predict(self, task: sl3.sl3_Task) -> Any:
        return np.full(task.nrow, self.fit_object["level"])


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W3", "arm"]
    set_seed(3)
    task = sl3.make_sl3_Task(data, covariates, "Y", folds=origami.make_folds(160, V=4))
    sl = sl3.Lrnr_sl([Lrnr_quantile(0.9), sl3.Lrnr_glm(formula="~ poly(W1, 2, raw = TRUE) + W3")])
    fit = sl.train(task)

    def squared_errors(task: sl3.sl3_Task, fold_number: Any) -> sl3.sl3_Task:
        columns = task.add_columns({"error": (fit.predict_fold(task, fold_number) - task.Y) ** 2})
        return task.next_in_chain(outcome="error", column_names=columns)

    revere = sl3.sl3_revere_Task(squared_errors, task)
    spread = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()], sl3.Lrnr_nnls()).train(revere)

    two = sl3.make_sl3_Task(data, covariates, ["Y", "wave"], folds=task.folds)
    each = [sl3.Lrnr_multivariate(learner) for learner in (sl3.Lrnr_mean(), sl3.Lrnr_glm())]
    both = sl3.Lrnr_sl(each).train(two)
    events = sl3.make_sl3_Task(data, covariates, "event")

    def partial(**others: Any) -> Any:
        learner = sl3.Lrnr_glm_semiparametric("~ 1 + W1", sl3.Lrnr_glm(), "arm", **others)
        return learner.train(events).predict()

    status = pd.Categorical(np.where(data.event == 1, "case", "control"), ["control", "case"])
    data = data.assign(status=status)
    counts = sl3.make_sl3_Task(data, covariates, "count", "continuous", folds=task.folds)
    return {
        "name": sl.params.learners[0].name,
        "weights": fit.coefficients,
        "polynomial": sl3.Lrnr_glm(formula="~ poly(W1, 3) + arm").train(task).coefficients,
        "spread_weights": spread.coefficients,
        "spread": spread.predict_fold(revere, "validation"),
        "solver_both": sl3.unpack_predictions(both.predict()),
        "partial": partial(),
        "partial_by_arm": partial(append_interaction_matrix=False),
        "status": sl3.Lrnr_mean().train(sl3.make_sl3_Task(data, covariates, "status")).predict()[0],
        "poisson": sl3.Lrnr_glmnet(family="poisson", nfolds=4).train(counts).predict(),
        "aucpr": sl3.custom_ROCR_risk("aucpr")(data.W1 + 1e-6 * data.W2, data.event),
        "joined": origami.combiner_array([np.zeros((2, 3, 2)), np.ones((2, 3, 2))]).shape,
        "next_number": runif(1),
    }
