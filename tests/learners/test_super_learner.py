import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, SGDRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.utils.estimator_checks import check_estimator

import tstmle_py as ts
from tests.helpers import ROLES, diary, quick, refused
from tstmle_py.ensembles.folds import blocked_folds
from tstmle_py.errors import LearnerWarning
from tstmle_py.learners import (
    FixedOrigin,
    HALClassifier,
    HALRegressor,
    HybridWindow,
    OnlineSuperLearner,
    RollingOrigin,
    RollingWindow,
    SuperLearner,
)
from tstmle_py.learners.library import NAMED


class Broken(RegressorMixin, BaseEstimator):
    def fit(self, x, y):
        raise RuntimeError("out of coffee")

    def predict(self, x):
        raise AssertionError("a learner that failed must not be used")


def curved(n, seed=0):
    chance = np.random.default_rng(seed)
    x = chance.normal(size=(n, 3))
    mean = x[:, 0] + np.abs(x[:, 1])
    return x, mean + 0.5 * chance.normal(size=n), mean


@pytest.mark.parametrize("kind", [SuperLearner, OnlineSuperLearner, HALRegressor, HALClassifier])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_public_learners_pass_scikit_learns_checks(kind):
    small = {"num_knots": (6, 3)} if kind is HALClassifier else {}
    outcomes = check_estimator(kind(**small), on_fail=None)
    assert len(outcomes) > 40
    assert {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"} == {}


def test_risks_weights_and_predictions_equal_the_plain_version():
    x, y, _ = curved(300)
    members = [DummyRegressor(), LinearRegression(), KNeighborsRegressor()]
    errors = np.concatenate(
        [
            np.transpose([m.fit(x[train], y[train]).predict(x[test]) - y[test] for m in members])
            for train, test in RollingOrigin().split(x)
        ]
    )
    weights = minimize(
        lambda w: np.mean((errors @ w) ** 2),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    ).x
    predictions = np.array([m.fit(x, y).predict(x) for m in members])
    model = SuperLearner(members).fit(x, y)
    np.testing.assert_allclose(model.table_["risk"], np.mean(errors**2, axis=0))
    np.testing.assert_allclose(model.table_["weight"], weights, atol=1e-5)
    np.testing.assert_allclose(model.predict(x), weights @ predictions, atol=1e-4)
    discrete = SuperLearner(members, weighting="discrete").fit(x, y)
    np.testing.assert_allclose(discrete.predict(x), predictions[model.table_["risk"].argmin()])


@pytest.mark.parametrize("name", NAMED)
def test_every_named_learner_takes_fractions(name):
    x, _, mean = curved(400)
    y = 1 / (1 + np.exp(-mean))
    model = SuperLearner(name, target="probability").fit(x[:300], y[:300])
    chance = model.predict_proba(x[300:])[:, 1]
    assert 0 <= chance.min() <= chance.max() <= 1
    assert np.mean((chance - y[300:]) ** 2) < (1.05 if name == "mean" else 0.4) * y[300:].var()


def test_the_default_library_grows_with_the_series_and_sees_curves():
    small, large = (SuperLearner().fit(*curved(n)[:2]) for n in (40, 1000))
    assert set(small.table_.index) < set(large.table_.index)
    x, _, mean = curved(500, seed=1)
    assert np.mean((large.predict(x) - mean) ** 2) < 0.03


def test_a_learner_that_fails_is_dropped_and_named(frame):
    with pytest.warns(LearnerWarning, match="'Broken'.*out of coffee"):
        result = quick(frame, outcome_learner=["glm", Broken()])
    assert result.estimate == pytest.approx(quick(frame).estimate)
    with pytest.warns(LearnerWarning):
        assert list(SuperLearner(["glm", Broken()]).fit(*curved(50)[:2]).failures_) == ["Broken"]
    with refused("Every learner failed", "out of coffee"):
        quick(frame, outcome_learner=Broken())


@pytest.mark.parametrize("learner", [None, "glm", "hal", LogisticRegression()])
@pytest.mark.parametrize("cross_fit", ["blocked", "forward", "none"])
def test_one_class_a_constant_column_or_an_unseen_category_does_not_stop_a_fit(learner, cross_fit):
    frame = diary(100, binary=True)
    late = frame.index >= 85
    frame = frame.assign(Y=frame["Y"] * late, W=frame["W"] * late, X=np.where(late, "new", "old"))
    result = ts.estimate_effect(frame, **ROLES, outcome_learner=learner, cross_fit=cross_fit)
    assert np.isfinite(result.conf_int()).all()


@pytest.mark.parametrize(
    ("kind", "extra", "trains"),
    [
        (RollingOrigin, {}, [(0, 3), (0, 6), (0, 9)]),
        (RollingWindow, {}, [(0, 3), (3, 6), (6, 9)]),
        (FixedOrigin, {}, [(0, 3), (0, 3), (0, 3)]),
        (HybridWindow, {"max_window": 8}, [(0, 3), (0, 6), (2, 9)]),
    ],
)
def test_each_fold_scheme_gives_its_rows(kind, extra, trains):
    splitter = kind(first_window=4, validation_size=2, gap=1, batch=3, **extra)
    folds = list(splitter.split(np.zeros(14)))
    assert [list(train) for train, _ in folds] == [list(range(a, b + 1)) for a, b in trains]
    assert [list(test) for _, test in folds] == [[5, 6], [8, 9], [11, 12]]


@given(st.integers(20, 300), st.integers(0, 9))
def test_blocks_predict_each_row_once_and_skip_the_rows_that_hold_it_as_a_lag(n, lags):
    folds = blocked_folds(n, lags)
    assert list(np.concatenate([fold.test for fold in folds])) == list(range(n))
    for train, test in folds:
        assert set(train) == set(range(n)) - set(range(test[0], test[-1] + lags + 1))


def stream(model, x, y, size=10):
    for at in range(0, len(y), size):
        model.partial_fit(x[at : at + size], y[at : at + size])
    return model


def test_the_online_risk_is_scored_before_training():
    x, y, _ = curved(205)
    model, errors = OnlineSuperLearner([LinearRegression()], refit_every=1), []
    model.partial_fit(x[:1], y[:1])
    for t in range(1, len(y)):
        errors.append(LinearRegression().fit(x[:t], y[:t]).predict(x[[t]])[0] - y[t])
        model.partial_fit(x[[t]], y[[t]])
    assert model.risk_ == pytest.approx(np.mean(np.square(errors)))


def test_incremental_learners_keep_no_past_and_end_near_the_best_candidate():
    x, y, _ = curved(5000)
    model = stream(OnlineSuperLearner(["incremental", SGDRegressor()], random_state=0), x, y)
    assert sum(len(rows) for rows, _ in model._online.past) < 25
    assert model.risk_ < 1.02 * model.table_["risk"].min()


def test_forgetting_follows_a_change():
    x, y, _ = curved(1000)
    y[700:] *= -1
    keeps, forgets = (
        stream(OnlineSuperLearner("incremental", forgetting=share), x, y) for share in (0, 0.02)
    )
    slopes = [np.diff(model.predict([[0, 0, 0], [1, 0, 0]]))[0] for model in (keeps, forgets)]
    assert slopes == pytest.approx([0.4, -1], abs=0.25)


def test_batch_learners_are_refitted_on_their_schedule():
    sizes = []

    class Counting(DummyRegressor):
        def fit(self, x, y, sample_weight=None):
            sizes.append(len(y))
            return super().fit(x, y)

    stream(OnlineSuperLearner([Counting()], refit_every=50), *curved(200)[:2])
    assert sizes == [10, 60, 110, 160]
