"""What the recorded R scripts cannot show of sl3: Python's own side, and refusals."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.preprocessing import StandardScaler

from r_reference.parity.scripted import survey
from tests.helpers import ROOT, assert_same, quick, refused
from tstmle_py.compat import runif, set_seed, sl3
from tstmle_py.compat.sl3.learners.wrappers import _WRAPPERS
from tstmle_py.errors import DataWarning, LearnerWarning

DATA, COVARIATES = survey(), ["W1", "W3", "W5", "arm"]


def task(outcome="Y", data=DATA, **options):
    return sl3.make_sl3_Task(data, COVARIATES, outcome, **{"folds": 3} | options)


SMALL = [
    sl3.Lrnr_gam(formula="~ s(W1, k = 4) + W3 + arm"),
    sl3.Lrnr_earth(degree=1),
    sl3.Lrnr_polspline(additive=True),
    sl3.Lrnr_gbm(n_trees=30, shrinkage=0.1),
    sl3.Lrnr_xgboost(nrounds=15, max_depth=2, subsample=0.7),
    sl3.Lrnr_ranger(num_trees=20, min_node_size=15),
    sl3.Lrnr_randomForest(ntree=30, nodesize=60, mtry=1),
    sl3.Lrnr_rpart(maxdepth=3),
    sl3.Lrnr_svm(kernel="linear"),
    sl3.Lrnr_nnet(size=2, decay=1, linout=True),
    sl3.Lrnr_caret("glm"),
    sl3.Lrnr_lightgbm(nrounds=20, num_leaves=4),
]


@pytest.mark.parametrize("outcome", ["Y", "high"])
@pytest.mark.parametrize("learner", SMALL, ids=lambda learner: type(learner).__name__)
def test_a_learner_beats_the_mean_on_new_rows_and_repeats_with_its_seed(learner, outcome):
    old, new = (task(outcome, survey(400, seed).eval("high = Y > 0.4")) for seed in (1, 2))
    first, second = (learner.train(old, seed=1).predict(new) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert sl3.risk(first, new.Y) < 0.95 * new.Y.var()
    assert not learner.is_trained


def test_the_manual_says_of_every_learner_how_near_it_is_to_rs():
    page = (ROOT / "docs" / "sl3.md").read_text("utf-8")
    assert [
        name for name in (*sl3.sl3_list_learners(), *_WRAPPERS) if f"`{name}`" not in page
    ] == []


@pytest.mark.parametrize(
    ("outcome", "estimator"),
    [("Y", LinearRegression()), ("event", LogisticRegression(C=np.inf, tol=1e-10))],
)
def test_a_scikit_learn_estimator_joins_a_stack_with_the_tasks_weights(outcome, estimator):
    stack = sl3.Stack(sl3.Lrnr_glm(), estimator, sl3.Pipeline(StandardScaler(), sl3.Lrnr_glm()))
    predictions = stack.train(task(outcome, weights="weight")).predict().to_numpy()
    np.testing.assert_allclose(predictions, predictions[:, [0, 0, 0]], atol=1e-5)
    assert not hasattr(estimator, "coef_")


def test_an_sl3_learner_serves_a_native_estimator(frame):
    own = quick(frame, outcome_learner=sl3.Lrnr_glm(), treatment_learner=sl3.Lrnr_glm())
    plain = {
        "outcome_learner": LinearRegression(),
        "treatment_learner": LogisticRegression(C=np.inf, tol=1e-10),
    }
    assert_same(own, quick(frame, **plain), 1e-5)
    ensemble = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()], cv_control={"V": 2})
    assert quick(frame, outcome_learner=ensemble).estimate == pytest.approx(own.estimate, abs=0.05)


def test_a_clone_of_a_fitted_learner_is_untrained(frame):
    fitted = sl3.Lrnr_glm().fit(frame[["A", "X"]], frame["Y"])
    assert fitted.is_trained
    assert not clone(fitted).is_trained


def test_a_task_fills_gaps_with_a_warning_and_leaves_the_table_alone():
    before = DATA.copy()
    with pytest.warns(DataWarning, match="'age' are filled"):
        made = sl3.make_sl3_Task(DATA, ["age", "region"], "Y")
    assert made.X["delta_age"].tolist() == DATA["age"].notna().tolist()
    assert made.X["age"].tolist() == DATA["age"].fillna(DATA["age"].median()).tolist()
    pd.testing.assert_frame_equal(DATA, before)


def test_new_rows_are_coded_by_the_training_levels():
    fit = sl3.Lrnr_glm().train(sl3.make_sl3_Task(DATA, ["region"], "Y"))
    west = sl3.make_sl3_Task({"region": ["west"]}, ["region"])
    assert fit.predict(west) == pytest.approx(DATA.loc[DATA["region"] == "west", "Y"].mean())
    with refused("'moon'", "training did not have"):
        fit.predict(sl3.make_sl3_Task({"region": ["moon"]}, ["region"]))


def test_a_learner_that_fails_is_dropped_with_its_cause():
    learners = {"glm": sl3.Lrnr_glm(), "forest": sl3.Lrnr_ranger(mtry=9)}
    with pytest.warns(LearnerWarning, match="forest failed.*mtry is 9"):
        assert list(sl3.Lrnr_sl(learners).train(task()).coefficients.index) == ["glm"]


def test_cv_sl_warns_of_sl3s_leak_and_can_hold_rows_out():
    fit = sl3.Lrnr_sl([sl3.Lrnr_glm()]).train(task())
    with pytest.warns(LearnerWarning, match="reproduce_r=False"):
        leaky = sl3.cv_sl(fit, sl3.loss_squared_error).cv_risk["MSE"]
    held_out = sl3.cv_sl(fit, sl3.loss_squared_error, reproduce_r=False).cv_risk["MSE"]
    assert held_out[1] == pytest.approx(held_out[0])  # an ensemble of one is that learner
    assert leaky[1] < leaky[0]


@pytest.mark.parametrize("noise", [-1e-15, 1e-15])
def test_learners_that_tie_but_for_rounding_leave_the_weight_to_the_first(noise):
    table = DATA.assign(W2=DATA["W1"] * (1 + noise))
    fit = sl3.Lrnr_nnls().train(sl3.make_sl3_Task(table, ["W1", "W2"], "Y"))
    assert fit.coefficients.tolist() == [1, 0]


def test_printing_a_fit_does_not_move_the_stream():
    fit = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()]).train(task())
    set_seed(1)
    assert "MSE" in repr(fit)
    assert runif(1) == pytest.approx(0.2655087)


def test_importance_and_its_screener_find_the_covariates_that_matter():
    screener = sl3.Lrnr_screener_importance(sl3.Lrnr_randomForest(ntree=30), num_screen=2)
    assert set(screener.train(task()).fit_object.selected) == {"W1", "W3"}
    figure = sl3.importance_plot(sl3.importance(sl3.Lrnr_cv(sl3.Lrnr_glm()).train(task())), 2)
    assert {label.get_text() for label in figure.axes[0].get_yticklabels()} == {"W1", "W3"}
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sl3.Lrnr_glmnt, ["'Lrnr_glmnt'", "Lrnr_glmnet", "RLearner"]),
        (lambda: sl3.make_learner("Lrnr_glmtree"), ["not 'Lrnr_glmtree'", "RLearner"]),
        (lambda: sl3.Lrnr_ranger(ntrees=5), ["does not take 'ntrees'", "num_trees"]),
        (lambda: sl3.Lrnr_glmnet(alpha=2), ["alpha must be a number in [0, 1]"]),
        (lambda: sl3.Lrnr_glm(family="binomal"), ["'binomal'", "binomial"]),
        (lambda: sl3.Lrnr_solnp(rho=2), ["'rho' is a setting of R's solver"]),
        (lambda: sl3.Lrnr_pkg_SuperLearner("SL.glmm"), ["'SL.glmm'", "SL.glm"]),
        (lambda: sl3.Stack("Lrnr_glm"), ["sl3.Lrnr_glm()"]),
        (lambda: sl3.Lrnr_glm().predict(task()), ["is not trained"]),
        (lambda: sl3.Lrnr_glm().train(DATA), ["make_sl3_Task"]),
        (lambda: sl3.Lrnr_glm().train(task("count")), ["outcome_type='continuous'"]),
        (lambda: sl3.Lrnr_glm().train(task("age")), ["drop_missing_outcome=True"]),
        (lambda: sl3.Lrnr_glm(formula="~ W1 + W9").train(task()), ["'W9' is not a covariate"]),
        (lambda: sl3.Lrnr_glm(formula="~ ns(W1)").train(task()), ["ns() is not offered"]),
        (lambda: sl3.Lrnr_sl([sl3.Lrnr_glm()], cv_control={"k": 2}).train(task()), ["take 'k'"]),
        (lambda: task(weight="weight"), ["does not take 'weight'", "weights"]),
        (lambda: task(weights="W1"), ["must not be negative"]),
        (lambda: task("event", outcome_type="binomal"), ["'binomal'", "binomial"]),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(*words):
        call()
