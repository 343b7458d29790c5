"""RLearner in a real R. A stand-in for SuperLearner lets it run where only R is installed."""

import gc
import subprocess

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from r_reference import RError, RLearner, RUnavailable, Session
from tests.helpers import assert_same, diary, quick, refused, require
from tstmle_py.compat import origami, sl3

STAND_IN = {
    "DESCRIPTION": "Package: SuperLearner\nVersion: 0.0\n",
    "NAMESPACE": "export(SL.line)\n",
    "R/line.R": """
SL.line <- function(Y, X, newX, family, obsWeights, shift = 0, ...) {
  list(fit = stats::lm(Y + shift ~ ., X, weights = obsWeights))
}
""",
}
FRAME = diary()
X, Y = FRAME[["A", "X"]].set_axis(["took it?", "x; stop()"], axis=1), FRAME["Y"]


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    source, library = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("library")
    (source / "R").mkdir()
    for name, text in STAND_IN.items():
        (source / name).write_text(text)
    learner = RLearner("SL.line", library=library)
    try:
        learner._r().versions()
    except RUnavailable as error:
        require(False, str(error))
    install = ["R", "CMD", "INSTALL", "--no-test-load", "--no-byte-compile", "-l", library, source]
    subprocess.run(install, check=True, capture_output=True)
    yield learner
    learner._r().close()


def test_weights_arguments_and_odd_names_reach_r(line):
    fit = clone(line).set_params(shift=2).fit(X, Y, FRAME["p"])
    expected = LinearRegression().fit(X, Y, FRAME["p"]).predict(X[:5]) + 2
    np.testing.assert_allclose(fit.predict(X[:5]), expected)
    assert clone(fit).get_params()["shift"] == 2


def test_it_serves_a_native_estimator_and_an_sl3_stack(line):
    assert_same(*(quick(FRAME, outcome_learner=one) for one in (line, LinearRegression())))
    task = sl3.make_sl3_Task(FRAME, ["A", "X"], "Y")
    ours, theirs = sl3.Stack(sl3.Lrnr_glm(), line).train(task).predict().to_numpy().T
    np.testing.assert_allclose(ours, theirs)


def test_a_fit_outlives_r_and_r_forgets_a_fit_that_is_gone(line):
    fit = clone(line).fit(X, Y)
    before, key = fit.predict(X), fit.request_["key"]
    fit._r().close()
    np.testing.assert_array_equal(fit.predict(X), before)
    del fit
    gc.collect()
    assert clone(line).fit(X, Y)._r()._call("predict", key=key, x=FRAME) is None


def test_an_unknown_learner_or_argument_and_code_are_refused(line):
    with refused("no learner 'SL.lime'", "SL.line"):
        clone(line).set_params(learner="SL.lime").fit(X, Y)
    with pytest.raises(RError, match=r"does not take shfit.*shift"):
        clone(line).set_params(shfit=1).fit(X, Y)
    with refused("would run the formula"):
        clone(line).set_params(formula="~ Sys.time()").fit(X, Y)


@pytest.fixture(scope="module")
def published(line):
    """Debian has neither package, so these tests skip even in CI. R_LIBS can name their folder."""
    with Session() as r:
        if not all(r.versions("sl3", "SuperLearner").values()):
            pytest.skip("R's sl3 and SuperLearner are not installed")


@pytest.mark.parametrize("name", ["Lrnr_glm", "Lrnr_bayesglm", "SL.glm"])
def test_a_published_learner_predicts_as_its_twin(name, published):
    twin = sl3.Lrnr_bayesglm() if "bayes" in name else sl3.Lrnr_glm()
    for y in (Y, Y > 0.5):
        np.testing.assert_allclose(RLearner(name).fit(X, y).predict(X), twin.fit(X, y).predict(X))


def test_an_argument_that_sl3_would_drop_is_refused(published):
    with pytest.raises(RError, match="famly"):
        RLearner("Lrnr_glm", famly="gaussian").fit(X, Y)


def test_a_formula_needs_no_name_for_the_outcome(published):
    options = {"formula": "~ s(X) + A", "method": "REML"}
    learners = RLearner("Lrnr_gam", **options), sl3.Lrnr_gam(**options)
    x = FRAME[["A", "X"]]
    np.testing.assert_allclose(*(one.fit(x, Y).predict(x) for one in learners), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (RLearner("Lrnr_arima", order=[1, 0, 1]), sl3.Lrnr_arima((1, 0, 1))),
        (RLearner("Lrnr_expSmooth", model="AAN"), sl3.Lrnr_expSmooth("AAN")),
        (RLearner("Lrnr_HarmonicReg", K=2, freq=5), sl3.Lrnr_HarmonicReg(2, 5)),
        (
            RLearner("Lrnr_ts_weights", learner="Lrnr_mean", rate=0.1),
            sl3.Lrnr_ts_weights(sl3.Lrnr_mean(), rate=0.1),
        ),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_rs_learners_for_time_series_join_a_stack_on_rolling_folds(theirs, ours, published):
    sizes = {"first_window": 50, "validation_size": 10, "gap": 5, "batch": 10}
    folds = origami.make_folds(80, origami.folds_rolling_origin, **sizes)
    task = sl3.make_sl3_Task(FRAME[:80], outcome="Y", folds=folds)
    np.testing.assert_allclose(
        *sl3.Lrnr_cv([theirs, ours]).train(task).predict().T.values, atol=1e-4
    )


def test_a_learner_within_a_learner_is_a_name_and_never_code():
    nested = clone(RLearner("Lrnr_ts_weights", learner=RLearner("Lrnr_glmnet", alpha=0), window=9))
    inner = {"learner_class": "Lrnr_glmnet", "alpha": 0}
    assert nested._as_spec() == {"learner_class": "Lrnr_ts_weights", "window": 9, "learner": inner}
    for name in ("Lrnr_ts_weights", "Lrnr_tsDyn"):
        with refused("'print'"):
            RLearner(name, learner="print").fit(X, Y)
