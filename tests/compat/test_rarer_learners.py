"""Learners that the parity suite does not run: each against a known truth, or a plain version."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from r_reference.parity.learners import series
from r_reference.parity.scripted import survey
from tests.helpers import refused
from tstmle_py.compat import sl3
from tstmle_py.compat.solvers.forecasting.garch import _log_density
from tstmle_py.errors import LearnerWarning

DATA = survey(900, 9).eval("effect = 1 + W1 * (W1 > 0)").eval("Z = wave + arm * (effect - 1)")
OLD, NEW = slice(600), slice(600, None)
SHOPS = pd.concat(
    pd.DataFrame({"Y": series(seed)["Y"] / 10 ** (seed % 3), "day": range(80), "shop": shop})
    for seed, shop in zip(range(1, 22, 5), "abcde", strict=True)
)


def task(outcome):
    return sl3.make_sl3_Task(DATA, ["W1", "W3", "W4", "arm"], outcome)


def shops(table=SHOPS):
    return sl3.make_sl3_Task(table, None, "Y", id="shop", time="day")


def test_grouped_forecasts_are_those_of_the_package_hts_in_the_order_asked():
    fit = sl3.Lrnr_gts(groups=[[1, 1, 2, 2, 2], [1, 2, 1, 2, 1]]).train(shops())
    tomorrow = shops(pd.DataFrame({"Y": range(5), "day": 80, "shop": list("edcba")}))
    from_hts_6_0_3 = [39.84214, 51.08902, 44.83927, 50.90155, 40.55645]
    np.testing.assert_allclose(fit.predict(tomorrow)[::-1], from_hts_6_0_3, atol=1e-5)
    assert sl3.ts_get_pred_horizon(shops()[:70], tomorrow) == 11


def test_a_hierarchy_is_the_groups_that_its_nodes_describe():
    rows = shops()
    nested = sl3.Lrnr_hts(nodes=[2, [3, 2]]), sl3.Lrnr_gts(groups=[[1, 1, 1, 2, 2]])
    early, late = rows[SHOPS["day"] < 30], rows[SHOPS["day"] == 33]
    np.testing.assert_allclose(*(learner.train(early).predict(late) for learner in nested))


def test_garch_finds_its_parameters_and_forecasts_the_outcome():
    draws = np.random.default_rng(0).standard_t(6, 3000) * np.sqrt(4 / 6)
    y, shock, variance = [0.0], 0.0, 1.0
    for draw in draws:
        variance = 0.1 + 0.15 * shock**2 + 0.75 * variance
        y.append(0.6 * y[-1] + 0.3 * shock + (shock := np.sqrt(variance) * draw))
    rows = sl3.make_sl3_Task({"y": 50 + np.array(y)}, None, "y")
    with pytest.warns(LearnerWarning, match="it fits the covariates"):
        fit = sl3.Lrnr_rugarch(distribution_model="sstd").train(rows[:2990])
    truth = {"mu": 50, "ar1": 0.6, "ma1": 0.3, "alpha1": 0.15, "beta1": 0.75, "skew": 1}
    assert fit.coefficients[list(truth)].to_dict() == pytest.approx(truth, abs=0.1)
    mu, ar, ma = fit.coefficients[["mu", "ar1", "ma1"]]
    shock = before = 0
    for value in rows.Y[:2990] - mu:
        shock, before = value - ar * before - ma * shock, value
    expected = mu + (ar * before + ma * shock) * ar ** np.arange(11)
    np.testing.assert_allclose(fit.predict(rows[2990:]), expected)


def test_the_skewed_t_is_a_density_with_mean_0_and_variance_1():
    moments = [
        quad(lambda z, k=k: z**k * np.exp(_log_density(z, 7, 1.6)), -np.inf, np.inf)[0]
        for k in range(3)
    ]
    assert moments == pytest.approx([1, 0, 1], abs=1e-6)


def test_a_tensor_smooth_finds_a_product_and_goes_on_straight():
    exact = sl3.make_sl3_Task(DATA.eval("Z = W1 * W4 - W3"), ["W1", "W3", "W4"], "Z")
    fit = sl3.Lrnr_gam(formula="~ te(W1, W4, k = 4) + W3", method="REML").train(exact[:100])
    np.testing.assert_allclose(fit.predict(exact[100:]), exact.Y[100:], atol=1e-4)


@pytest.mark.slow
def test_a_quantile_forest_is_exceeded_as_often_as_it_says():
    for share in (0.2, 0.9):
        fit = sl3.Lrnr_grf(300, quantiles_pred=share).train(task("wave")[OLD], seed=1)
        below = DATA["wave"][NEW] <= (predictions := fit.predict(task("wave")[NEW]))
        assert below.mean() == pytest.approx(share, abs=0.08)
        assert np.corrcoef(predictions, DATA["bent"][NEW])[0, 1] > 0.6


@pytest.mark.slow
def test_a_causal_forest_finds_how_the_effect_varies():
    effects = (
        sl3.Lrnr_grfcate("arm", num_trees=400).train(task("Z")[OLD], seed=1).predict(task("Z"))
    )
    assert sl3.risk(effects[NEW], DATA["effect"][NEW]) < 0.4 * DATA["effect"].var()


@pytest.mark.slow
@pytest.mark.parametrize("outcome", ["wave", "crest"])
@pytest.mark.parametrize("kind", [sl3.Lrnr_dbarts, sl3.Lrnr_bartMachine])
def test_bart_beats_a_glm_on_a_curve_and_repeats_with_its_seed(kind, outcome):
    old, new = task(outcome)[OLD], task(outcome)[NEW]
    first, again, glm = (
        one.train(old, seed=1).predict(new) for one in (kind(), kind(), sl3.Lrnr_glm())
    )
    np.testing.assert_array_equal(first, again)
    assert sl3.risk(first, new.Y) < 0.9 * sl3.risk(glm, new.Y)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sl3.Lrnr_hts(nodes=[2, [2, 2]]).train(shops()), ["ends in the 5 series"]),
        (lambda: sl3.Lrnr_gts(groups=[[1, 2]]).train(shops()), ["each of the 5 series"]),
        (lambda: sl3.Lrnr_hts().train(shops()[1:]), ["every series at every time"]),
        (lambda: sl3.Lrnr_hts(fmethod="arima"), ["'ets'", "'arima'"]),
        (lambda: sl3.Lrnr_rugarch({"model": "eGARCH"}), ["'sGARCH'", "'eGARCH'"]),
        (lambda: sl3.Lrnr_rugarch(mean_model={"archm": True}), ["does not take 'archm'"]),
        (lambda: sl3.Lrnr_grfcate("W2").train(task("Z")), ["A='W2' must be a numeric covariate"]),
        (lambda: sl3.Lrnr_grf(quantiles=[0.5, 2]), ["between 0 and 1"]),
        (lambda: sl3.Lrnr_gam(formula="~ te(W1)").train(task("Z")), ["te() two"]),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(*words):
        call()
