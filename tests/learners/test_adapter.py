import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import tstmle_py as ts
from tests.helpers import assert_same, diary, doubts, quick


class OneColumn(ClassifierMixin, BaseEstimator):
    def fit(self, x, y):
        self.model_ = LogisticRegression().fit(x, y)
        return self

    def predict(self, x):
        return self.model_.predict(x)

    def predict_proba(self, x):
        return self.model_.predict_proba(x)[:, 1]


class ByPosition(RegressorMixin, BaseEstimator):
    def fit(self, x, y):
        self.beta_ = np.linalg.lstsq(np.c_[np.ones(len(x)), x], y)[0]
        return self

    def predict(self, x):
        return self.beta_[0] + x[:, 0] * self.beta_[1] + x[:, 1:] @ self.beta_[2:]


def test_a_classifier_may_give_one_column_of_probabilities(frame):
    assert_same(*(quick(frame, treatment_learner=m) for m in (OneColumn(), LogisticRegression())))


def test_a_learner_written_for_arrays_still_gets_them(frame):
    assert_same(quick(frame, outcome_learner=ByPosition()), quick(frame), 1e-7)


@pytest.mark.parametrize("estimator", [ts.estimate_effect, ts.learn_rule])
def test_learners_get_named_columns(estimator, frame):
    def choosing(columns):
        return make_pipeline(make_column_transformer(("passthrough", columns)), LinearRegression())

    named, placed = (
        quick(frame, estimator, outcome_learner=choosing(columns))
        for columns in (["A", "X", "W_lag1"], [0, 1, 5])
    )
    assert "LearnerWarning" not in doubts(named)
    assert_same(named, placed)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_over_classifiers_takes_a_sequences_fractions():
    frame, search = diary(300, binary=True), GridSearchCV(LogisticRegression(), {"C": [1.0]}, cv=2)
    searched, plain = (
        quick(frame, ts.estimate_sequence, outcome_learner=m)
        for m in (search, LogisticRegression())
    )
    assert_same(searched, plain, 1e-7)
