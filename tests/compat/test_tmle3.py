"""tmle3 against a plain version and the truth. The parity suite compares it with R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.linear_model import LinearRegression, LogisticRegression

from r_reference.parity.estimators import one_treatment
from tests.helpers import refused
from tstmle_py import compat
from tstmle_py.compat import sl3, tmle3
from tstmle_py.errors import ConvergenceWarning, DataWarning, OptionWarning, OverlapWarning

DATA = one_treatment(120, 0, binary=False)
NODES = {"W": ["W1", "W2"], "A": "A", "Y": "Y"}
GLMS = {"A": sl3.Lrnr_glm(), "Y": sl3.Lrnr_glm()}


def fit(spec=None, data=DATA, nodes=NODES, learners=GLMS, **options):
    return tmle3.tmle3(spec or tmle3.tmle_ATE(1, 0), data, nodes, learners, **options)


def test_the_effect_equals_a_plain_version():
    w, a, span = DATA[["W1", "W2"]].to_numpy(), DATA["A"].to_numpy(), np.ptp(DATA["Y"])
    y = (DATA["Y"] - DATA["Y"].min()).to_numpy() / span
    g = LogisticRegression(C=1e12, tol=1e-12).fit(w, a).predict_proba(w)[:, 1].clip(0.025, 0.975)
    line = LinearRegression().fit(np.column_stack([a, w]), y)
    q0, q1 = (logit(line.predict(np.column_stack([0 * a + arm, w]))) for arm in (0, 1))
    h = a / g - (1 - a) / (1 - g)
    epsilon = brentq(lambda e: h @ (y - expit(np.where(a, q1, q0) + e * h)), -1, 1)
    q0, q1 = expit(q0 - epsilon / (1 - g)), expit(q1 + epsilon / g)
    curve = span * (h * (y - np.where(a, q1, q0)) + q1 - q0)
    (row,) = fit().summary.itertuples()
    assert (row.tmle_est, row.se) == pytest.approx((curve.mean(), pd.Series(curve).sem()), abs=1e-6)
    assert row.param == "ATE[Y_{A=1}-Y_{A=0}]"


@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.01, 100), st.floats(-50, 50))
def test_the_effect_follows_the_outcomes_units_and_the_order_of_levels(seed, factor, shift):
    data = one_treatment(80, seed, binary=False)
    plain = fit(data=data).summary
    other = fit(tmle3.tmle_ATE(0, 1), data.assign(Y=factor * data["Y"] + shift)).summary
    assert other["tmle_est"][0] == pytest.approx(-factor * plain["tmle_est"][0])
    assert other["se"][0] == pytest.approx(factor * plain["se"][0])


@pytest.mark.parametrize("levels", [("control", "active"), ("no", "yes"), (1, 2)])
def test_a_treatment_in_other_codes_gives_the_same_effect_and_says_that_r_does_not(levels):
    with pytest.warns(DataWarning, match="tmle3 would differ"):
        coded = fit(tmle3.tmle_ATE(*levels[::-1]), DATA.assign(A=np.take(levels, DATA["A"])))
    pd.testing.assert_frame_equal(coded.summary.iloc[:, 2:], fit().summary.iloc[:, 2:])


def varying_effect(n, chance):
    """The effect is 1 + W, and so is its mean over any group of rows."""
    w = chance.normal(size=n)
    a = (chance.random(n) < expit(0.7 * w - 0.7)) * 1
    y = a * (1 + w) + w + chance.normal(size=n) + 5
    return pd.DataFrame({"W1": w, "W2": chance.integers(2, size=n), "A": a, "Y": y})


RIGHT = GLMS | {"Y": sl3.Lrnr_glm(formula="~ A * W1")}


def test_rs_faulty_step_for_the_treated_is_never_silent():
    data, spec = varying_effect(400, np.random.default_rng(1)), tmle3.tmle_ATT(1, 0)
    right = fit(spec, data, learners=RIGHT, reproduce_r=False)
    assert abs(right.ED[0]) < right.summary["se"][0] / 6
    with pytest.warns(ConvergenceWarning, match="tmle3 would differ"):
        replaced = fit(spec, data, learners=RIGHT)
    pd.testing.assert_frame_equal(replaced.summary, right.summary)
    with pytest.warns(ConvergenceWarning, match="These are tmle3's numbers"):
        kept = fit(spec)
    pd.testing.assert_frame_equal(kept.summary, fit(spec, reproduce_r=True).summary)


def test_a_task_that_is_first_met_after_targeting_gets_every_step():
    found = fit(tmle3.tmle_ATT(1, 0), reproduce_r=False)
    task, likelihood = found.tmle_task, found.likelihood
    before = likelihood.get_likelihoods(task, ["A", "Y"])
    later = likelihood.get_likelihoods(task[::-1], ["A", "Y"])
    np.testing.assert_allclose(later[::-1], before)
    np.testing.assert_allclose(likelihood.get_likelihoods(task, ["A", "Y"]), before)
    assert not np.allclose(before["Y"], likelihood.initial_likelihood.get_likelihood(task, "Y"))


def test_new_rows_are_predicted_on_the_scale_of_training():
    found = fit()
    few = tmle3.point_tx_task(DATA[:20], NODES)
    for likelihood in (found.likelihood, found.likelihood.initial_likelihood):
        whole = likelihood.get_likelihood(found.tmle_task, "Y")
        np.testing.assert_allclose(likelihood.get_likelihood(few, "Y"), whole[:20])


def test_a_ratio_within_strata_is_shown_as_a_ratio():
    table = fit(tmle3.tmle_stratified(tmle3.tmle_RR(0, 1)), nodes=NODES | {"V": "site"}).summary
    baseline, contrast, ratio = table["psi_transformed"].to_numpy()[3:].reshape(3, 3)
    assert ratio == pytest.approx(contrast / baseline)


def test_a_stratum_without_controls_is_named():
    data = DATA.assign(V=DATA["A"] * (DATA["W1"] > 0))
    with pytest.warns(OverlapWarning, match="No row has 'A=0' .* V=1"):
        fit(tmle3.tmle_stratified(tmle3.tmle_ATE(1, 0)), data, NODES | {"V": "V"})


def test_tstmle3s_spec_gives_tstmle3s_answer():
    nodes = {"W": ["W1"], "A": "A", "Y": "Y", "X": ["W2"]}
    theirs = compat.tstmle3(DATA, nodes, learner_list=GLMS, Co=2)
    for ours in (
        fit(compat.tmle3_ts_ATE(1, 0, Co=2), nodes=nodes),
        fit(
            compat.tmle_ate(1, 0), table := theirs["initialData"], NODES | {"W": table.columns[:-2]}
        ),
    ):
        assert ours.summary.loc[0, ["tmle_est", "se"]].tolist() == pytest.approx(
            [theirs["tmlePsi"], theirs["tmleSE"]]
        )


def test_derived_and_targeted_factors_read_the_likelihood_that_they_are_given():
    found = fit()
    task, likelihood = found.tmle_task, found.likelihood

    def of_targeted(task, base):
        return sl3.make_sl3_Task(task.data.assign(Q=base.get_likelihood(task, "Y")), "W1", "Q")

    likelihood.add_factors(tmle3.LF_derived("m", sl3.Lrnr_mean(), likelihood, of_targeted))
    q = tmle3.LF_targeted("Y", likelihood).get_likelihood(task)
    assert likelihood.get_likelihoods(task)["m"].to_numpy() == pytest.approx(q.mean())


def test_a_factor_that_is_replaced_is_not_read_from_the_cache():
    initial = (found := fit()).likelihood.initial_likelihood
    initial.add_factors(factor := tmle3.LF_fit("A", sl3.Lrnr_mean(), type="mean", cache=False))
    assert initial.get_likelihood(found.tmle_task, "A") == pytest.approx(DATA["A"].mean())
    assert initial.cache.get_values(factor, found.tmle_task, "full") is None


def test_simultaneous_intervals_are_wider_and_importance_plots():
    found = fit(tmle3.tmle_TSM_all())
    wide = tmle3.summary_from_estimates(found.tmle_task, found.estimates, simultaneous_ci=True)
    assert ((wide["upper"] - wide["tmle_est"]) / wide["se"]).between(2.1, 2.3).all()
    ranked = tmle3.tmle3_vim(tmle3.tmle_ATE(1, 0), DATA, NODES, GLMS)
    pyplot.close(figure := tmle3.plot_vim(ranked))
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx(fit().summary["tmle_est"])


def test_gaps_are_dropped_filled_or_flagged():
    data = pd.DataFrame(
        {
            "A": [1, 0, 1, None, 0],
            "Y": [1.0, 2, 3, 4, 5],
            "age": [10, None, 40, 99, 20],
            "town": ["b", "a", None, "a", "b"],
            "rare": [1, None, None, 1, None],
        }
    )
    before = data.copy()
    with pytest.warns(DataWarning, match="'rare'"):
        found = tmle3.process_missing(data, {"W": ["age", "town", "rare"], "A": "A", "Y": "Y"})
    assert (found.n_dropped, found.dropped_cols) == (1, ["rare"])
    assert found.node_list["W"] == ["age", "town", "delta_age", "delta_town"]
    assert found.data.iloc[:, 2:].to_numpy().T.tolist() == [
        [10, 20, 40, 20], ["b", "a", "b", "b"], [1, 0, 1, 1], [1, 1, 0, 1],
    ]  # fmt: skip
    pd.testing.assert_frame_equal(data, before)


def test_a_parameter_that_cannot_be_targeted_says_so():
    found, treated = fit(), tmle3.LF_static("A", value=1)
    with pytest.warns(OptionWarning, match="initial estimate"):
        tmle3.Param_TSM(found.likelihood.initial_likelihood, treated)
    other = tmle3.Targeted_Likelihood(found.likelihood.initial_likelihood)
    with refused("another targeted likelihood"):
        tmle3.fit_tmle3(found.tmle_task, other, found.tmle_params)


GAPPY = DATA.assign(Y=DATA["Y"].mask(DATA.index < 9))


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("A spec is needed", {"spec": tmle3.tmle_ATE}),
        ("no level", {"spec": tmle3.tmle_ATE(2, 0)}),
        ("are the same", {"spec": tmle3.tmle_ATE(1, 1)}),
        ("'X', which this spec does not use", {"nodes": NODES | {"X": "W3"}}),
        ("twice", {"nodes": NODES | {"W": ["W1", "A"]}}),
        ("process_missing", {"data": DATA.assign(W1=GAPPY["Y"])}),
        ("outcomes are missing", {"data": GAPPY}),
        (
            "does not allow",
            {
                "spec": tmle3.tmle_ATT(1, 0),
                "data": GAPPY,
                "learners": GLMS | {"delta_Y": GLMS["A"]},
            },
        ),
        ("estimate_shift", {"nodes": NODES | {"A": "W3"}}),
        ("variable_types", {"data": DATA.assign(Y=DATA.index % 3)}),
        ("0 and 1", {"data": DATA.assign(Y=DATA.index % 2 + 1)}),
        ("two different values", {"data": DATA.assign(house=1), "nodes": NODES | {"id": "house"}}),
        ("never varies", {"data": DATA.assign(A=1)}),
        ("positive means", {"spec": tmle3.tmle_RR(0, 1), "data": DATA.assign(Y=-DATA["Y"])}),
        (
            "Put a stack in Lrnr_sl",
            {"learners": GLMS | {"Y": sl3.make_learner_stack("Lrnr_glm", "Lrnr_mean")}},
        ),
        ("node_list['V']", {"spec": tmle3.tmle_stratified(tmle3.tmle_ATE(1, 0))}),
        (
            "cannot be stratified",
            {"spec": tmle3.tmle_stratified(tmle3.tmle_ATT(1, 0)), "nodes": NODES | {"V": "site"}},
        ),
    ],
)
def test_bad_input_is_refused_by_name(words, options):
    with refused(words):
        fit(**options)


def test_the_steps_that_refusals_offer_work():
    counts = DATA.assign(Y=DATA.index % 3)
    assert fit(tmle3.tmle_ATE(1, 0, variable_types={"Y": "continuous"}), counts).steps == 1
    with refused("ltmle"):
        tmle3.tmle_survival  # noqa: B018
    with refused("does not take 'weights'"):
        tmle3.point_tx_task(DATA, NODES, weights="weight")
    task = tmle3.point_tx_task(
        DATA, NODES, folds=compat.origami.folds_rolling_origin(120, 60, 20, 0, 20)
    )
    initial = tmle3.point_tx_likelihood(
        task, {k: sl3.Lrnr_cv(v, full_fit=True) for k, v in GLMS.items()}
    )

    def targeted(**updater):
        likelihood = tmle3.Targeted_Likelihood(initial, updater)
        return tmle3.fit_tmle3(task, likelihood, tmle3.tmle_ATE(1, 0).make_params(task, likelihood))

    with refused("cvtmle=False"):
        targeted()
    pd.testing.assert_frame_equal(targeted(cvtmle=False).summary, fit().summary)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ATE", "RR", "ATT", "ATC", "strata"])
def test_every_row_of_a_summary_covers_the_truth(name):
    chance, draws = np.random.default_rng(0), 300
    population = varying_effect(10**6, chance).groupby("A")["W1"].mean()
    spec, truths = {
        "ATE": (tmle3.tmle_ATE(1, 0), [1]),
        "RR": (tmle3.tmle_RR(0, 1), [5, 6, 1.2]),
        "ATT": (tmle3.tmle_ATT(1, 0), [1 + population[1]]),
        "ATC": (tmle3.tmle_ATC(1, 0), [1 + population[0]]),
        "strata": (tmle3.tmle_stratified(tmle3.tmle_ATE(1, 0)), [1, 1, 1]),
    }[name]
    nodes, covered = NODES | ({"V": "W2"} if name == "strata" else {}), 0
    for _ in range(draws):
        table = fit(spec, varying_effect(600, chance), nodes, RIGHT, reproduce_r=False).summary
        covered += (table["lower_transformed"] < truths) & (table["upper_transformed"] > truths)
    assert np.array(covered) / draws == pytest.approx(0.95, abs=0.038)  # three Monte Carlo errors
