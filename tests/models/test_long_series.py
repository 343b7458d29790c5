"""The short cuts for long series, against the plain ways."""

import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LinearRegression

import tstmle_py as ts
from tstmle_py.learners import SuperLearner
from tstmle_py.models import expansion, trees
from tstmle_py.models.base import Task, Training
from tstmle_py.models.boosting import Boosting
from tstmle_py.models.linear import GLM, LassoPath, Problem
from tstmle_py.models.nonlinear_terms import cosines, in_order
from validation.bench.growth import default_estimate, long_series

N = 20_000
LEARNERS = [GLM(terms="interactions", ridge=1.0), LassoPath()]


def regression(logistic, n=N):
    chance = np.random.default_rng(0)
    x = np.column_stack([chance.integers(0, 2, n), chance.normal(50, 3, (n, 12))])
    eta = x[:, 0] * (x[:, 1] - 49) / 6 + (x[:, 2] - x[:, 3]) / 5 - 1
    return x, (chance.random(n) < expit(eta)) * 1.0 if logistic else eta + chance.normal(size=n)


def plainly(monkeypatch, learner, x, y, task):
    monkeypatch.setattr(Problem, "expanded", None)
    return learner.fit(Training(x, y, task))(x)


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("learner", LEARNERS)
def test_a_shared_gram_matrix_gives_the_plain_fit(learner, logistic, monkeypatch):
    (x, y), task = regression(logistic), Task(logistic, 1)
    data = Training(x, y, task)
    quick = learner.fit(data)(x)
    assert Problem(data, "interactions").expanded is not None
    apart = np.sqrt(np.mean((quick - plainly(monkeypatch, learner, x, y, task)) ** 2, axis=0))
    noise = y.std() * np.sqrt(26 / N)  # of a fit with 26 terms
    assert apart.max() < (0.15 if logistic else 0.01) * noise


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_rare_column_that_separates_the_outcomes_is_still_fitted(learner, monkeypatch):
    (x, y), task, expanded = regression(True), Task(True, 1), []
    y[np.random.default_rng(1).random(N) < 0.97] = 0
    assert N >= expansion.LONG_ROWS
    for pair in np.flatnonzero(y)[:12].reshape(6, 2):
        x[:, -1] = np.isin(np.arange(N), pair)
        quick = learner.fit(data := Training(x, y, task))(x)
        expanded.append(Problem(data, "interactions").expanded is not None)
        with monkeypatch.context() as patch:
            plain = plainly(patch, learner, x, y, task)
        assert np.mean((quick - y[:, None]) ** 2) < 1.003 * np.mean((plain - y[:, None]) ** 2)
        np.testing.assert_allclose(quick[pair], plain[pair], atol=0.05)
    assert not all(expanded)


@pytest.mark.parametrize("terms", ["main", "interactions"])
def test_a_prediction_without_the_design_equals_one_with_it(terms):
    x, y = regression(False, 300)
    x = np.column_stack([x[:, 0], x[:, 1] > 51, np.full(300, 7), 1e8 + x[:, 2:]])
    fit = GLM(terms=terms).fit(Training(x, y, Task(False, 2, current=2)))
    np.testing.assert_allclose(fit(x), fit.of(fit.basis.scaling.apply(x)), atol=1e-9)


@pytest.mark.parametrize(
    "truth",
    [
        lambda x: np.sin(2 * x[:, 22]) + 0.4 * x[:, 1] * x[:, 3],
        lambda x: 0.2 * x.sum(axis=1),
        lambda x: 0.4 * np.sin(1.5 * x[:, 10:22]).sum(axis=1),
    ],
)
def test_screening_columns_costs_boosting_no_accuracy(truth, monkeypatch):
    chance = np.random.default_rng(0)
    x, new = chance.normal(size=(2, 5000, 30))
    data = Training(x, truth(x) + chance.normal(size=5000), Task(False))

    def error():
        return np.mean((Boosting().fit(data)(new) - truth(new)[:, None]) ** 2, axis=0).min()

    screened = error()
    monkeypatch.setattr(trees, "_SCREENED_ROWS", np.inf)
    assert screened != (plain := error())
    assert screened < 1.1 * plain


@given(st.integers(0, 999), st.integers(1, 300), st.sampled_from([0, 1, 8]))
def test_the_quick_order_sorts(seed, n, digits):
    z = np.random.default_rng(seed).normal(size=(3, n)).round(digits)
    order, ordered = in_order(z)
    np.testing.assert_array_equal(ordered, np.sort(z))
    np.testing.assert_array_equal(np.take_along_axis(z, order, axis=1), ordered)
    np.testing.assert_array_equal(np.sort(order), np.tile(np.arange(n), (3, 1)))


@given(st.integers(1, 128))
def test_doubling_gives_the_cosines(count):
    angles = np.linspace(0, np.pi, 50)
    plain = np.cos(np.arange(1, count + 1)[:, None] * angles)
    np.testing.assert_allclose(cosines(angles, count), plain, atol=1e-10)


@pytest.mark.slow
def test_a_long_series_gives_the_same_numbers_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("tstmle_py.ensembles.crossfit._PART_ROWS", 3000)
    frame, truth = long_series(21_000)
    (estimate, std_error), *others = (default_estimate(frame, jobs) for jobs in (1, 2, 3))
    assert others == [(estimate, std_error)] * 2
    assert abs(estimate - truth) < 3 * std_error
    plain = ts.estimate_effect(
        frame,
        "A",
        "Y",
        covariates=list(frame)[:8],
        lags=3,
        outcome_learner="glm",
        treatment_learner="glm",
    )
    assert 0.85 * plain.std_error < std_error < plain.std_error


class Forgetful(LinearRegression):
    """Keeps its rows on itself while it predicts."""

    def predict(self, X):
        self.rows = X
        time.sleep(0.01)
        return super().predict(self.rows)


def test_a_users_estimator_is_never_asked_by_two_workers_at_once(monkeypatch):
    monkeypatch.setattr("tstmle_py.ensembles.crossfit._PART_ROWS", 100)
    (x, y), folds = regression(False, 800), [(np.arange(400), np.arange(400, 800))]
    one, two = (SuperLearner(["mean", Forgetful()], cv=folds, n_jobs=k).fit(x, y) for k in (1, 2))
    assert one.table_.equals(two.table_)
