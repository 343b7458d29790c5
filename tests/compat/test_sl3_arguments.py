"""sl3's helpers and rarer arguments, a learner of one's own, and where sl3 itself is wrong."""

import runpy

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from r_reference.parity.scripted import survey
from tests.helpers import refused
from tstmle_py.compat import fit_hal, origami, sl3
from tstmle_py.compat.sl3.options import OPTIONS
from tstmle_py.errors import DataWarning, LearnerWarning

DATA, COVARIATES = survey(), ["W1", "W3", "arm"]


def task(outcome="Y", data=DATA, **options):
    return sl3.make_sl3_Task(data, COVARIATES, outcome, **{"folds": 3} | options)


@pytest.mark.parametrize(
    ("outcome", "objective", "settings"),
    [
        ("Y", "reg:squarederror", {}),
        ("Y", "reg:squarederror", {"alpha": 0.3, "gamma": 2, "min_child_weight": 3, "eta": 0.1}),
        ("event", "binary:logistic", {"lambda": 3}),
        ("grade", "multi:softprob", {}),
        ("Y", "reg:squarederror", {"early_stopping_rounds": 2, "eta": 3.5}),
    ],
)
def test_xgboost_gives_the_librarys_exact_method(outcome, objective, settings):
    xgboost = pytest.importorskip("xgboost")
    whole = task(outcome, weights="weight")
    x, y = whole.X.to_numpy(), whole.Y.codes if outcome == "grade" else whole.Y
    rows, theirs = xgboost.DMatrix(x[:120], y[:120], weight=whole.weights[:120]), dict(settings)
    patience = theirs.pop("early_stopping_rounds", None)
    theirs |= {"objective": objective, "tree_method": "exact", "base_score": 0.5, "nthread": 1}
    theirs |= {"num_class": 3} if outcome == "grade" else {}
    watch = {"evals": [(rows, "train")], "early_stopping_rounds": patience, "verbose_eval": False}
    model = xgboost.train(theirs, rows, 20, **watch)
    used = (0, model.best_iteration + 1 if patience else 20)
    ours = sl3.unpack_predictions(sl3.Lrnr_xgboost(**settings).train(whole[:120]).predict(whole))
    np.testing.assert_allclose(
        ours, model.predict(xgboost.DMatrix(x), iteration_range=used), atol=1e-5
    )
    assert (used[1] < 20) == bool(patience)


def test_a_factors_event_is_the_level_that_sorts_last_with_a_warning():
    status = pd.Categorical(np.where(DATA["event"], "case", "control"), ["control", "case"])
    with pytest.warns(DataWarning, match="is 'control', which sorts last"):
        made = task("status", DATA.assign(status=status))
    assert sl3.Lrnr_mean().train(made).predict()[0] == pytest.approx(1 - DATA["event"].mean())


def test_where_sl3_is_wrong_the_right_answer_comes_with_a_warning():
    with pytest.warns(DataWarning, match="has the values 1, 2.*sl3 would differ"):
        coded = task("event", DATA.assign(event=DATA["event"] + 1))
    assert sl3.Lrnr_mean().train(coded).predict()[0] == pytest.approx(DATA["event"].mean())
    events_first = task("event", DATA.sort_values("event", ascending=False))
    with pytest.warns(LearnerWarning, match="it returns the chance of 0"):
        chances = sl3.Lrnr_svm().train(events_first).predict()
    assert np.corrcoef(chances, events_first.Y)[0, 1] > 0
    sizes = {"first_window": 80, "validation_size": 40, "batch": 40}
    folds = origami.make_folds(160, origami.folds_rolling_origin, **sizes)
    with pytest.warns(LearnerWarning, match="other rows' outcomes"):
        table = sl3.importance(sl3.Lrnr_cv(sl3.Lrnr_glm()).train(task(folds=folds)))
    assert set(table["covariate"][:2]) == {"W1", "W3"}


@pytest.mark.parametrize("kind", [sl3.Lrnr_glm, sl3.Lrnr_gam])
def test_poly_keeps_its_training_basis_for_new_rows(kind):
    formulas = "~ poly(W1, degree = 2) + arm", "~ W1 + I(W1^2) + arm"
    fits = (kind(formula=formula).train(task()[:100]) for formula in formulas)
    np.testing.assert_allclose(*(fit.predict(task()[100:]) for fit in fits), atol=1e-7)


def test_the_template_is_a_learner_that_joins_a_super_learner(tmp_path):
    sl3.write_learner_template(path := tmp_path / "mine.py")
    mine = runpy.run_path(path)["Lrnr_template"](share=0.9, name="high")
    fit = sl3.make_learner(sl3.Lrnr_sl, [mine, sl3.Lrnr_glm()]).base_train(task())
    assert fit.learner_fits["high"].base_predict()[0] == DATA["Y"].quantile(0.9)
    assert list(fit.coefficients.index) == ["high", "Lrnr_glm_TRUE"]
    with refused("mine.py", "exists"):
        sl3.write_learner_template(path)


def test_a_learner_of_ones_own_must_predict_each_row():
    class Lrnr_short(sl3.Lrnr_base):
        def _train(self, task):
            return task.Y.mean()

        def _predict(self, task):
            return [self.fit_object]

    with refused("each of the 160 rows", "shape (1,)"):
        Lrnr_short().train(task()).predict()


def test_a_custom_chain_and_a_delayed_fit_pass_on_what_they_should():
    def residuals(fit, task):
        columns = task.add_columns({"left": task.Y - fit.predict(task)})
        return task.next_in_chain(outcome="left", column_names=columns)

    delayed = sl3.delayed_learner_train(sl3.customize_chain(sl3.Lrnr_glm(), residuals), task())
    passed = sl3.delayed_learner_fit_chain(delayed).compute()
    predictions = sl3.delayed_learner_fit_predict(delayed).compute()
    np.testing.assert_allclose(passed.Y + predictions, DATA["Y"])


def test_each_fold_of_a_pipeline_trains_on_its_own_revere_task():
    def by_fold(task, fold_number):
        return task.next_in_chain(["W3"] if fold_number == 2 else ["W1"])

    rows = task(folds=origami.make_folds(160, V=3, seed=1))
    steps = sl3.Pipeline(sl3.Lrnr_revere_task(by_fold), sl3.Lrnr_cv(sl3.Lrnr_glm(), full_fit=True))
    found = steps.train(rows).predict_fold(rows, "validation")
    for fold, name in zip(rows.folds, ("W1", "W3", "W1"), strict=True):
        fit = sl3.Lrnr_glm(covariates=name).train(sl3.train_task(rows, fold))
        expected = fit.predict(sl3.validation_task(rows, fold))
        np.testing.assert_allclose(found[fold.validation_set], expected)


def test_options_change_the_type_of_an_outcome_and_the_offsets_scale(monkeypatch):
    for name, value in OPTIONS.items():
        monkeypatch.setitem(OPTIONS, name, value)
    on_link = DATA.assign(guess=np.log(DATA["guess"] / (1 - DATA["guess"])))
    expected = sl3.Lrnr_glm().train(task("event", offset="guess")).predict()
    sl3.sl3Options("sl3.transform.offset", False)
    found = sl3.Lrnr_glm().train(task("event", on_link, offset="guess")).predict()
    np.testing.assert_allclose(found, expected)
    sl3.sl3Options("sl3.pcontinuous", 0)
    assert task("count").outcome_type.type == "continuous"


def test_process_data_returns_the_filled_table_and_its_roles():
    found = sl3.process_data(DATA, {"covariates": ["age"], "outcome": "Y"})
    assert found.nodes.covariates == ["age", "delta_age"]
    assert found.data["age"].notna().all()


def test_older_arguments_are_used_and_say_that_sl3_drops_them():
    guesses = sl3.make_sl3_Task(DATA.assign(half=0.5), ["guess", "half"], "event")
    with pytest.warns(LearnerWarning, match="reads only eval_function"):
        older = sl3.Lrnr_solnp(loss_function=sl3.loss_loglik_binomial)
    newer = sl3.Lrnr_solnp(eval_function=sl3.loss_loglik_binomial)
    assert older.train(guesses).coefficients.equals(newer.train(guesses).coefficients)
    with pytest.warns(LearnerWarning, match="deg_gam is used"):
        straight = sl3.Lrnr_gam(deg_gam=1).train(task()).predict()
    np.testing.assert_allclose(straight, sl3.Lrnr_glm().train(task()).predict(), atol=1e-5)
    lassos = (sl3.Lrnr_glmnet(nfolds=4, stratify_cv=given) for given in (None, True, False))
    usual, stratified, plain = (one.train(task("event"), seed=1).fit_object.cvm for one in lassos)
    assert usual.tolist() == stratified.tolist() != plain.tolist()


def test_a_fixed_degree_gives_a_smooth_that_many_degrees_of_freedom():
    small, gam = DATA[:25], sl3.Lrnr_gam(formula="~ s(W1)", deg_gam=3)
    trace = sum(
        gam.train(task(data=small.assign(Y=unit), outcome_type="continuous")).predict() @ unit
        for unit in np.eye(25)
    )
    assert trace == pytest.approx(1 + 3, abs=1e-4)


def test_rangers_out_of_bag_error_is_that_of_new_rows():
    others = {"save_memory": True, "respect_unordered_factors": "order", "probability": False}
    fit = sl3.Lrnr_ranger(40, oob_error=True, **others).train(task(), seed=1)
    new = task(data=survey(1000, 1))
    expected = sl3.risk(fit.predict(new), new.Y)
    assert fit.fit_object.prediction_error == pytest.approx(expected, rel=0.25)


def test_an_evolutionary_search_finds_the_least_risk():
    rows = sl3.make_sl3_Task(DATA, ["W1", "W3", "bent"], "Y")
    searched, solved = (kind().train(rows, seed=1) for kind in (sl3.Lrnr_ga, sl3.Lrnr_solnp))
    np.testing.assert_allclose(searched.coefficients, solved.coefficients, atol=0.01)


def test_hal_with_hal9001s_own_arguments_is_fit_hal():
    shared = {"max_degree": 1, "smoothness_orders": 0, "reduce_basis": 0.3, "lambda_": [0.1, 0.01]}
    shared |= {"num_knots": 5, "fit_control": {"cv_select": False}}
    found = sl3.Lrnr_hal9001(**shared).train(task()).predict()
    fit = fit_hal(DATA[COVARIATES], DATA["Y"], **shared, return_x_basis=True)
    assert list(found) == ["lambda_1.000e-01", "lambda_1.000e-02"]
    np.testing.assert_allclose(found, fit.predict(DATA[COVARIATES[::-1]]))
    assert fit.x_basis.mean(axis=0).min() > 0.3
    # The lasso's conditions: no basis is more correlated with the residuals than the penalty.
    pulls = fit.x_basis.T @ (DATA[["Y"]].to_numpy() - found.to_numpy()) / 160
    np.testing.assert_allclose(np.abs(pulls).max(axis=0), [0.1, 0.01], atol=3e-4)


@pytest.mark.parametrize("outcome", ["Y", "event", "grade"])
def test_the_prediction_plot_has_a_form_for_each_kind_of_outcome(outcome):
    fit = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_rpart()]).train(task(outcome))
    (axes,) = (figure := sl3.prediction_plot(fit)).axes
    pyplot.close(figure)
    if outcome == "Y":
        np.testing.assert_allclose(axes.lines[0].get_ydata(), fit.predict_fold(fit.training_task))
    else:
        assert len(axes.lines) == {"event": 14, "grade": 3}[outcome]


X, Y = DATA[COVARIATES], DATA["Y"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sl3.Lrnr_h2o_glm, ["Lrnr_glmnet", "RLearner"]),
        (lambda: sl3.Lrnr_haldensify, ["densities are not offered"]),
        (lambda: task(nodes={"outcome": "Y"}), ["not both ways"]),
        (lambda: sl3.make_sl3_Task(DATA, nodes={"outcom": "Y"}), ["'outcom'", "outcome"]),
        (lambda: sl3.Lrnr_glm().train(task(["Y", "wave"])), ["Lrnr_multivariate"]),
        (lambda: sl3.Lrnr_ranger(probability=True).train(task()), ["a continuous outcome"]),
        (lambda: sl3.Lrnr_glm(formula="~ poly(arm, 2)").train(task()), ["more distinct values"]),
        (lambda: sl3.Lrnr_glmnet(family="poisson").train(task()), ["too low for a log link"]),
        (lambda: sl3.sl3_revere_Task(lambda rows, _: rows[:9], task()), ["same 160 rows"]),
        (lambda: sl3.sl3Options("sl3.verbos"), ["'sl3.verbose'"]),
        (lambda: fit_hal(X, Y, formula="~ h(W1)"), ["does not take 'formula'"]),
        (lambda: fit_hal(X, Y, family="cox"), ["poisson", "'cox'"]),
        (lambda: fit_hal(X, Y, fit_control={"relax": True}), ["does not take 'relax'"]),
        (lambda: fit_hal(DATA[["age"]], Y), ["X has missing"]),
        (lambda: fit_hal(DATA[["region"]], Y), ["Code a factor as indicators"]),
        (lambda: fit_hal(X, Y[:9]), ["160 rows"]),
        (lambda: fit_hal(X, Y, family="binomial"), ["in [0, 1]"]),
        (lambda: fit_hal(X, Y, lambda_=1).predict(DATA[["W1"]]), ["lacks 'W3', 'arm'"]),
    ],
)
def test_bad_input_is_refused(call, words):
    with refused(*words):
        call()
