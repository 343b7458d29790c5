"""What the recorded R scripts cannot show of the time-series learners, and of ``update``."""

import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from r_reference.parity.learners import series
from tests.helpers import refused
from tstmle_py.compat import origami, sl3
from tstmle_py.errors import DataWarning, LearnerWarning

CHANCE = np.random.default_rng(0)
DATA = series(1).assign(day=np.arange(80), x=CHANCE.normal(size=80), shop=["a", "b"] * 40)
AR = sl3.Lrnr_tsDyn("linear", m=2)
EACH = [sl3.Lrnr_arima((1, 0, 1)), sl3.Lrnr_expSmooth("AAN", False), sl3.Lrnr_HarmonicReg(1, 7), AR]


def task(data=DATA, covariates=None, **options):
    return sl3.make_sl3_Task(data, covariates, "Y", **options)


def rolling(n, skip=0, data=DATA):
    sizes = {"window_size": 30, "validation_size": 10, "batch": 10}
    folds = origami.make_folds(n, origami.folds_rolling_window, **sizes)
    return task(data[:n], "x", folds=folds[skip:])


@pytest.mark.parametrize("learner", EACH, ids=lambda learner: type(learner).__name__)
def test_forecasts_are_picked_by_time_and_never_see_later_outcomes(learner):
    fit = learner.train(task()[:60])
    path = fit.predict(task()[60:])
    other = task(DATA.assign(Y=DATA["Y"][::-1].to_numpy()))
    np.testing.assert_allclose(fit.predict(other[[75, 62, 70]]), path[[15, 2, 10]])
    ahead = learner.reparameterize({"n_ahead": 3}).train(task()[:60])
    np.testing.assert_allclose(ahead.predict(), path[:3])
    x = np.zeros((60, 0))
    np.testing.assert_allclose(learner.clone().fit(x, DATA["Y"][:60]).predict(x[:20]), path)


def test_arima_forecasts_are_the_gaussian_conditional_means_given_each_rows_covariates():
    data = DATA.assign(Y=DATA["Y"] + 20 * DATA["x"])
    fit = sl3.Lrnr_arima((1, 0, 1)).train(task(data, "x")[:60])
    ar, ma, level, slope = fit.coefficients
    impulse = lfilter([1, ma], [1, -ar], np.eye(1, 2000)[0])
    covariance = toeplitz([impulse[lag:] @ impulse[: 2000 - lag] for lag in range(80)])
    mean = level + slope * data["x"].to_numpy()
    errors = np.linalg.solve(covariance[:60, :60], (data["Y"] - mean)[:60])
    expected = mean[65:] + covariance[65:, :60] @ errors
    np.testing.assert_allclose(fit.predict(task(data, "x")[65:]), expected)
    assert slope == pytest.approx(20, abs=3)


def test_the_automatic_order_follows_a_drift_and_an_exact_line():
    drifting = DATA.assign(Y=np.cumsum(2 + DATA["x"]))
    fit = sl3.Lrnr_arima(max_p=1, max_q=0).train(task(drifting)[:70])
    assert fit.fit_object.order[1] == 1
    assert fit.coefficients["drift"] == pytest.approx(2, abs=0.4)
    for y in (3.0 * DATA["day"], 0 * DATA["day"] + 7.0):
        exact = task(DATA.assign(Y=y), outcome_type="continuous")
        for learner in (sl3.Lrnr_arima(), sl3.Lrnr_expSmooth("AAN", False)):
            assert learner.train(exact[:70]).predict(exact[70:]) == pytest.approx(y[70:].tolist())


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_forecasts_move_with_the_outcomes_origin_and_unit(origin, unit):
    moved = task(DATA.assign(Y=origin + unit * DATA["Y"]))
    for learner in (sl3.Lrnr_arima((1, 1, 0)), AR):
        plain = learner.train(task()[:70]).predict(task()[70:])
        found = learner.train(moved[:70]).predict(moved[70:])
        np.testing.assert_allclose((found - origin) / unit, plain, atol=1e-3)


def test_the_cycle_goes_on_from_the_training_rows_where_sl3s_does_not():
    wave = task(DATA.assign(Y=np.sin(2 * np.pi * DATA["day"] / 7)))
    with pytest.warns(LearnerWarning, match="sl3 would differ: it starts the cycle"):
        found = sl3.Lrnr_HarmonicReg(K=1, freq=7).train(wave[:50]).predict(wave[50:60])
    np.testing.assert_allclose(found, wave.Y[50:60], atol=1e-10)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (pd.date_range("2024-03-01", periods=80, freq="h"), "one step"),
        (pd.date_range("2020-01-01", periods=80, freq="MS").strftime("%Y-%m-%d"), "one step"),
        (7 * np.arange(80), "7 apart"),
    ],
)
def test_a_step_is_the_times_usual_spacing(times, words):
    timed = task(DATA.assign(when=times), time="when")
    with pytest.warns(DataWarning, match=words):
        found = AR.train(timed[:60]).predict(timed[63:])
    np.testing.assert_allclose(found, AR.train(task()[:60]).predict(task()[63:]))


def test_rows_out_of_order_or_with_gaps_are_named():
    timed = task(time="day")
    with pytest.warns(DataWarning, match="put in order"):
        found = AR.train(timed[CHANCE.permutation(60)]).predict(timed[60:])
    np.testing.assert_allclose(found, AR.train(timed[:60]).predict(timed[60:]))
    with pytest.warns(DataWarning, match="1 training rows are not one step"):
        AR.train(timed[np.r_[:20, 30:60]])
    with pytest.warns(LearnerWarning, match="NaN for 60 rows"):
        assert np.isnan(AR.train(timed[:60]).predict(timed)).sum() == 60


def test_the_outcome_is_never_its_own_regressor():
    leaky = task(covariates="Y")
    with pytest.warns(LearnerWarning, match="'Y' is also a covariate"):
        found = EACH[0].train(leaky[:60]).predict(leaky[60:])
    np.testing.assert_allclose(found, EACH[0].train(task()[:60]).predict(task()[60:]))


class Lrnr_counted(sl3.Lrnr_glm):
    fits = 0

    def _train(self, task):
        Lrnr_counted.fits += 1
        return super()._train(task)


@pytest.mark.parametrize("kind", [sl3.Lrnr_cv, sl3.Lrnr_sl])
def test_an_update_fits_only_new_folds_and_equals_a_fresh_fit(kind):
    learner = kind([Lrnr_counted(), AR])
    early = learner.train(rolling(60))
    before, Lrnr_counted.fits = early.cv_risk(sl3.loss_squared_error), 0
    updated = early.update(rolling(80))
    assert Lrnr_counted.fits == 2 + (kind is sl3.Lrnr_sl)  # which fits all rows too
    for one, fresh in [
        (updated, rolling(80)),
        (early.update(rolling(80, skip=2)), rolling(80)),
        (early.update(rolling(80, skip=2), drop_old=True), rolling(80, skip=2)),
    ]:
        risks = (fit.cv_risk(sl3.loss_squared_error) for fit in (one, learner.train(fresh)))
        pd.testing.assert_frame_equal(*risks)
    pd.testing.assert_frame_equal(early.cv_risk(sl3.loss_squared_error), before)


def test_an_update_fits_a_fold_again_if_its_rows_have_changed():
    learner, corrected = sl3.Lrnr_cv(sl3.Lrnr_glm()), DATA.copy()
    corrected.loc[5, "Y"] += 100
    with pytest.warns(LearnerWarning, match="1 earlier folds have changed"):
        updated = learner.train(rolling(60)).update(rolling(80, data=corrected))
    np.testing.assert_allclose(updated.predict(), learner.train(updated.training_task).predict())


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.innovations", None)
    with refused("extra 'forecast'", "pip install statsmodels"):
        sl3.Lrnr_arima()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: AR.train(task()).predict(), ["only times after", "rolling folds"]),
        (lambda: AR.train(task(DATA[:60])).predict(task(DATA[60:])), ["name a time column"]),
        (lambda: AR.train(task(id="shop", time="day")), ["Lrnr_multiple_ts"]),
        (lambda: AR.train(task(time="shop")), ["'shop' must be numbers, dates"]),
        (lambda: AR.train(task()[:6]), ["6 rows are too few"]),
        (lambda: sl3.Lrnr_multiple_ts(AR).train(task()), ["has no id"]),
        (lambda: sl3.Lrnr_arima((1, 0)), ["three whole numbers"]),
        (lambda: sl3.Lrnr_arima((1, 0, 0), max_p=2), ["'max_p' only without an order"]),
        (lambda: sl3.Lrnr_arima(include_mean=False), ["'include_mean' only with an order"]),
        (lambda: sl3.Lrnr_arima(test="adf"), ["does not take 'test'"]),
        (lambda: sl3.Lrnr_expSmooth("AAA"), ["needs a freq"]),
        (lambda: sl3.Lrnr_expSmooth("ANN", damped=True), ["does not go with damped"]),
        (lambda: sl3.Lrnr_expSmooth(biasadj=True), ["only biasadj=False"]),
        (lambda: sl3.Lrnr_expSmooth("MNN").train(task(DATA.assign(Y=DATA["x"]))), ["above 0"]),
        (lambda: sl3.Lrnr_HarmonicReg(K=4, freq=7), ["freq / 2"]),
        (lambda: sl3.Lrnr_tsDyn("aar"), ["'aar'", "setar"]),
        (lambda: sl3.Lrnr_tsDyn("linear", th=1), ["does not take 'th'"]),
        (lambda: sl3.Lrnr_ts_weights(AR, rate=0.1), ["does not use weights"]),
        (lambda: sl3.Lrnr_ts_weights(sl3.Lrnr_glm()), ["a window or a rate"]),
        (lambda: sl3.Lrnr_cv(AR).train(rolling(80)).update(rolling(60)), ["drop_old=True"]),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(*words):
        call()
