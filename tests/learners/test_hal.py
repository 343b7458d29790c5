import numpy as np
import pytest
from sklearn.linear_model import Lasso

from r_reference.parity.subjects import all_bases, hal_data
from tests.helpers import refused
from tstmle_py.learners import HALClassifier, HALRegressor
from validation.studies.pitfalls import product_with_wave


def dense(bases, x, order):
    def one(columns, knots):
        gaps = x[:, list(columns)] - np.array(knots)
        return (np.maximum(gaps, 0) if order else gaps >= 0).prod(axis=1)

    return np.column_stack([one(*basis) for basis in bases]).astype(float)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_it_equals_a_lasso_on_the_dense_basis(order, degree):
    x, y, _ = hal_data(150, 4, False, 0)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    model = HALRegressor(
        max_degree=degree, smoothness_order=order, num_knots=(6, 4, 3), penalty=0.01
    )
    model.fit(x, y, weights)
    basis = dense(all_bases(model), x, order)
    lasso = Lasso(0.01, tol=1e-10, max_iter=10**6).fit(basis, y, weights)
    np.testing.assert_allclose(model.predict(x), lasso.predict(basis), atol=1e-4)
    assert max(len(columns) for columns, _ in all_bases(model)) == degree


@pytest.mark.parametrize("order", [0, 1])
def test_the_listed_bases_rebuild_the_fit_and_its_norm(order):
    (x, y, _), new = hal_data(200, 4, False, 0), hal_data(50, 4, False, 1)[0] * 1.2
    model = HALRegressor(smoothness_order=order).fit(x, y)
    table = model.bases_
    basis = dense(zip(table["columns"], table["knots"], strict=True), new, order)
    np.testing.assert_allclose(model.predict(new), model.intercept_ + basis @ table["coefficient"])
    norm = abs(model.intercept_) + table["coefficient"].abs().sum()
    assert model.variation_norm_ == pytest.approx(norm)


def test_duplicate_bases_are_removed():
    x, y, _ = hal_data(100, 4, False, 0)
    x = np.column_stack([x, x[:, 0], x[:, 1] > 0])
    basis = dense(all_bases(HALRegressor(penalty=0.1).fit(x, y)), x, 0)
    assert np.unique(basis, axis=1).shape == basis.shape


def test_a_fraction_counts_as_two_weighted_rows():
    x, _, share = hal_data(120, 4, True, 0)
    x = x.round(1)
    model = HALClassifier(penalty=0.005, num_knots=50)
    direct = model.fit(np.vstack([x, x]), np.tile(share, 2)).predict_proba(x)
    model.fit(np.vstack([x, x]), np.repeat([1, 0], len(x)), np.append(share, 1 - share))
    np.testing.assert_allclose(model.predict_proba(x), direct, atol=1e-4)


def test_the_penalty_is_validated_and_the_path_stops_after_the_risk_turns_up():
    (x, y, _), (new, _, truth) = hal_data(1000, 6, False, 0), hal_data(500, 6, False, 1)
    model = HALRegressor().fit(x, y)
    assert model.penalty_ == pytest.approx(model.cv_risks_.idxmin())
    assert 0 < len(model.cv_risks_) - 1 - model.cv_risks_.argmin() < 10
    assert np.mean((model.predict(new) - truth) ** 2) < 0.1 * truth.var()


def test_too_large_a_basis_is_refused():
    x, y, _ = hal_data(200, 300, False, 0)
    with refused("max_degree"):
        HALRegressor(max_degree=3).fit(x, y)


@pytest.mark.parametrize(("order", "most"), [(0, 0.25), (1, 0.13)])
def test_the_path_goes_on_when_the_risk_rises_before_it_falls(order, most):
    new, truth = product_with_wave(999, 2000)
    models = [HALRegressor(smoothness_order=order).fit(*product_with_wave(s)) for s in range(10)]
    assert all(len(model.bases_) for model in models)
    assert np.mean([(model.predict(new) - truth) ** 2 for model in models]) < most
