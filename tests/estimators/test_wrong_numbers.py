"""Series on which a shortcut gives a wrong number or sentence that looks right."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tstmle_py as ts
from tests.helpers import FAULTS, GLMS, assert_covers, assert_same, diary, doubts, quick
from validation.studies import pitfalls

COIN = GLMS | {"probability": 0.5, "lags": 1}


@pytest.mark.parametrize(("asked", "truth"), [({"delay": 1}, 1.0), ({"horizon": 1}, 1.5)])
def test_a_later_outcome_may_go_missing_by_its_own_rows_context(asked, truth):
    frames = map(pitfalls.missing_later, range(80))
    results = [ts.estimate_effect(f, "A", "Y", covariates=["W"], **COIN | asked) for f in frames]
    assert_covers(results, truth)
    assert results[0].row_counts["analysed, outcome missing"] > 100


def test_a_modifiers_slope_comes_from_the_rows_where_it_was_recorded():
    options = COIN | {"pre_treatment": ["X"], "modifiers": ["X"]}
    frames = map(pitfalls.missing_modifier, range(80))
    slopes = pd.DataFrame(
        ts.estimate_effect(f, "A", "Y", **options).modifiers.loc["X"] for f in frames
    )
    assert slopes["estimate"].mean() == pytest.approx(1, abs=0.05)
    assert ((slopes["ci_lower"] < 1) & (slopes["ci_upper"] > 1)).mean() >= 0.89


@pytest.mark.parametrize("name", ["y_lag1", "intercept"])
def test_a_column_may_be_named_like_a_lag_or_the_intercept(name):
    def modifiers(column):
        options = {"pre_treatment": [column], "modifiers": [column]}
        return ts.estimate_effect(FAULTS / "names.csv", "a", "y", **options).modifiers

    np.testing.assert_allclose(modifiers(name), modifiers("x"))
    assert modifiers(name)["estimate"].iloc[1] == pytest.approx(1.92, abs=0.15)


@pytest.mark.parametrize("method", ["regression", "density"])
def test_a_regime_sees_each_nodes_own_summaries(method):
    def rested(history):
        return history["since_treatment"] >= 3

    def analyse(seed):
        chance = np.random.default_rng(seed)
        a = np.append(1, chance.integers(0, 2, 1500))
        frame = pd.DataFrame({"A": a, "Y": a + chance.normal(size=len(a))})
        options = COIN | {"block_outcome": "sum", "method": method, "bins": 2}
        summaries = ts.summaries.time_since_treatment()
        return ts.estimate_sequence(
            frame, "A", "Y", regime=[rested] * 3, summaries=summaries, **options
        )

    # Whatever came before, the rule treats exactly once in any three rows.
    results = [analyse(seed) for seed in range(40 if method == "regression" else 8)]
    errors = np.array([(result.estimate - 1) / result.std_error for result in results])
    assert abs(errors.mean()) < 3 / np.sqrt(len(errors))
    assert np.mean(np.abs(errors) < 2) >= 0.85


def test_rows_that_stop_at_a_censoring_flag_are_as_if_padded():
    padded = pitfalls.dropping_out(0)
    options = COIN | {"covariates": ["W"], "unit": "who", "lags": 0, "regime": (1, 1, 1)}

    def analyse(frame, **more):
        return ts.estimate_sequence(frame, "A", "Y", **options | more)

    stopped = analyse(padded.dropna(subset="A"), censoring=["C"])
    assert_same(stopped, analyse(padded, censoring=["C"]), 1e-7)
    assert abs(stopped.estimate - 2) < 2 * stopped.std_error
    unflagged = padded.dropna(subset="Y")
    assert "Give each unit the rows that it missed" in analyse(unflagged).summary()
    assert "DataWarning" not in doubts(
        analyse(padded.assign(A=padded["A"].mask(padded["Y"].isna())))
    )


def test_the_density_method_warns_when_its_bins_leave_confounding():
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    right = make_pipeline(PolynomialFeatures(2), LinearRegression())
    options = {"covariates": ["W"], "lags": 1, "regime": (1, 1), "reference": (0, 0)}
    options |= {"outcome_learner": right, "treatment_learner": "mean", "bins": 3}
    frame = pitfalls.squared_confounder(0, 1000)
    binned = ts.estimate_sequence(frame, "A", "Y", method="density", **options)
    assert not binned.diagnostics.loc["binning", "passed"]
    assert binned.trust != "sound"
    offered = ts.estimate_sequence(frame, "A", "Y", method="regression", **options)
    assert abs(offered.estimate - 1) < 2.5 * offered.std_error


def test_a_hidden_cause_must_reach_the_stated_strength_in_only_one_of_the_two():
    assert "at least one of the treatment and the outcome" in " ".join(
        quick(diary()).summary().split()
    )


def test_a_confidence_sequence_waits_for_a_rare_outcome_to_show_its_size():
    missed = 0
    for seed in range(100):
        frame = pitfalls.sparse(seed, amounts=True)
        bounds = ts.confidence_sequence(frame, "A", "Y", probability=0.5, outcome_learner="mean")
        missed += ((bounds["lower"] > 0.1) | (bounds["upper"] < 0.1)).any()
        assert bounds["lower"].first_valid_index() == max(22, frame[3:].query("Y > 0").index[4])
    assert missed <= 5


@settings(max_examples=6)
@given(seed=st.integers(0, 99), stop=st.integers(70, 140), timed=st.booleans())
def test_later_rows_of_interleaved_units_never_change_earlier_figures(seed, stop, timed):
    frame = diary(150, seed).assign(who=lambda f: f.index % 3, t=lambda f: f.index)
    frame.loc[[0, 3, 40], "W"] = np.nan
    options = {"unit": "who", "time": "t" if timed else None, "maximize": True}
    whole, early = (
        quick(rows, ts.confidence_sequence, **options) for rows in (frame, frame[:stop])
    )
    np.testing.assert_allclose(early, whole[:stop], atol=1e-9)


def test_a_confidence_sequence_counts_a_shared_draw_once():
    frame = pd.read_csv(FAULTS / "shared_coin.csv")
    options = {"time": "day", "unit": "site", "probability": 0.5, "outcome_learner": "mean"}
    bounds = ts.confidence_sequence(frame, "a", "y", **options)
    last = bounds[frame["day"] == frame["day"].max()].drop_duplicates()
    assert len(last) == 1
    assert last["upper"].item() - last["lower"].item() > 2 * 1.96 * 0.26


def test_a_probabilitys_interval_stays_within_0_and_1():
    means = (
        ts.estimate_effect(FAULTS / "rare.csv", "a", "y").to_frame().filter(like="mean_", axis=0)
    )
    assert means["ci_lower"].min() == 0
    assert means["ci_upper"].max() <= 1


@pytest.mark.parametrize("learners", [{}, GLMS])
def test_a_treatment_that_starts_late_shows_no_drift(learners):
    result = ts.estimate_effect(FAULTS / "late_start.csv", "a", "y", lags=10, **learners)
    assert "DriftWarning" not in doubts(result)


def test_a_late_start_is_not_extrapolated_and_the_offered_target_finds_no_effect():
    average = ts.estimate_effect(FAULTS / "late_start.csv", "a", "y", lags=10)
    assert abs(average.estimate) < 0.05
    assert average.trust == "unreliable"
    assert 'among="treated"' in str(average.warnings[0])
    treated = ts.estimate_effect(FAULTS / "late_start.csv", "a", "y", lags=10, among="treated")
    assert treated.conf_int()[0] < 0 < treated.conf_int()[1]
    assert "OverlapWarning" not in doubts(treated)
