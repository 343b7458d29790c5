import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import ElasticNet, LogisticRegression

from tstmle_py.models.base import Task, Training
from tstmle_py.models.boosting import Boosting
from tstmle_py.models.linear import LassoPath
from tstmle_py.models.solver import penalised_path

PENALTIES = [0.1, 0.03, 0.005]


def problem(seed, n, p, logistic):
    chance = np.random.default_rng(seed)
    x = chance.normal(size=(n, p)) + chance.normal(size=(n, 1))
    eta = x[:, 0] - 0.5 * x[:, 1]
    return x, (chance.random(n) < expit(eta)) * 1.0 if logistic else eta + chance.normal(size=n)


def path(x, y, logistic, share=1.0, w=None):
    design = np.ascontiguousarray(np.vstack([np.ones(len(y)), x.T]))
    penalties = np.outer(PENALTIES, np.arange(len(design)) > 0)
    w = np.full(len(y), 1 / len(y)) if w is None else w
    l1, l2 = share * penalties, (1 - share) * penalties
    return design, penalised_path(design, y, w, l1, l2, np.zeros(len(design)), logistic, 1e-10)


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("share", [1.0, 0.5])
@pytest.mark.filterwarnings("ignore:penalty", "ignore:'penalty'", "ignore:l1_ratio")
def test_the_path_equals_scikit_learns(logistic, share):
    x, y = problem(0, 150, 12, logistic)
    for penalty, found in zip(PENALTIES, path(x, y, logistic, share)[1], strict=True):
        exact = {"l1_ratio": share, "tol": 1e-12, "max_iter": 100_000}
        model = ElasticNet(penalty, **exact)
        if logistic:
            model = LogisticRegression(C=1 / (150 * penalty), solver="saga", **exact)
        model.fit(x, y)
        np.testing.assert_allclose(found, np.append(model.intercept_, model.coef_), atol=1e-6)


@given(st.integers(0, 999), st.integers(15, 80), st.integers(2, 60), st.booleans())
def test_the_optimality_conditions_hold_with_weights_and_repeated_columns(seed, n, p, logistic):
    x, y = problem(seed, n, p, logistic)
    w = np.random.default_rng(seed).dirichlet(np.full(n, 3.0))
    y = 0.05 + 0.9 * y
    design, coefficients = path(np.column_stack([x, x[:, 0]]), y, logistic, w=w)
    for penalty, beta in zip(PENALTIES, coefficients, strict=True):
        score = design @ (w * (y - (expit(beta @ design) if logistic else beta @ design)))
        active = np.flatnonzero(beta[1:]) + 1
        assert abs(score[0]) < 1e-6
        assert np.abs(score).max() < penalty + 1e-6
        np.testing.assert_allclose(score[active], penalty * np.sign(beta[active]), atol=1e-6)


def test_a_start_from_which_full_steps_overshoot_still_reaches_the_optimum():
    x, y = problem(0, 150, 3, True)
    design, best = path(x, y, True)
    l1, w = np.outer(PENALTIES, np.arange(4) > 0), np.full(150, 1 / 150)
    found = penalised_path(design, y, w, l1, 0 * l1, np.array([6.0, -4, 4, 4]), True, 1e-10)
    np.testing.assert_allclose(found, best, atol=1e-7)


def test_the_treatment_is_never_penalised():
    x, y = problem(0, 200, 5, False)
    a = np.arange(200) % 2
    fit = LassoPath(path=(1e3,), refits=0).fit(Training(np.column_stack([a, x]), y, Task(False, 1)))
    control, treated = fit(np.column_stack([[0, 1], np.zeros((2, 5))]))[:, 0]
    assert treated - control == pytest.approx(y[a == 1].mean() - y[a == 0].mean(), abs=1e-4)


@pytest.mark.parametrize(("n", "depth"), [(400, 2), (9000, 4)])
def test_boosting_equals_scikit_learns_where_bins_lose_nothing(n, depth):
    from sklearn.ensemble import HistGradientBoostingRegressor

    x, y = problem(0, n, 4, False)
    x = x.round().clip(-2, 2)
    ours = Boosting(("boosting",), 10, depth, 0.3, 1.0, 20 - 1e-9).fit(Training(x, y, Task(False)))
    theirs = HistGradientBoostingRegressor(
        max_iter=10, max_depth=depth, learning_rate=0.3, l2_regularization=1.0, min_samples_leaf=20
    )
    np.testing.assert_allclose(ours(x)[:, -1], theirs.fit(x, y).predict(x), atol=1e-5)
