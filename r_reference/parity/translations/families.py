"""``scripts/families.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "W4", "arm"]
    predictions = {}
    for outcome in ("wave", "crest"):
        task = sl3.make_sl3_Task(data[:400], covariates, outcome)
        new = sl3.make_sl3_Task(data[400:], covariates, outcome)
        learners = {
            "gam": sl3.Lrnr_gam(),
            "gam_REML": sl3.Lrnr_gam(
                formula=f"{outcome} ~ s(W1, k = 7) + s(W3) + arm", method="REML"
            ),
            "earth": sl3.Lrnr_earth(),
            "polspline": sl3.Lrnr_polspline(),
            "gbm": sl3.Lrnr_gbm(),
            "ranger": sl3.Lrnr_ranger(num_trees=100),
            "randomForest": sl3.Lrnr_randomForest(ntree=100),
            "hal9001": sl3.Lrnr_hal9001(),
            "rpart": sl3.Lrnr_rpart(outcome_type="continuous"),
            "svm": sl3.Lrnr_svm(outcome_type="continuous"),
            "nnet": sl3.Lrnr_nnet(decay=0.1, linout=True),
            "caret": sl3.Lrnr_caret(method="knn"),
        }
        for name, learner in learners.items():
            predictions[f"{name} {outcome}"] = learner.train(task).predict(new)
    return predictions
