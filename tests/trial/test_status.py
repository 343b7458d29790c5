from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tstmle_py as ts
from tests.helpers import doubts
from tstmle_py.targeting.anytime import running_t
from tstmle_py.trial.design import Design
from validation.studies import live
from validation.studies.trials import run_trial

QUICK = Design(seed=0, learner="incremental", update_every=15)


def simulated(seed, process="a harm of 0.7", days=90, design=QUICK, **options):
    design = replace(design, seed=seed)
    frame = run_trial(live.ADAPTIVE[process], design, days, seed)
    return frame, live.adaptive(frame, design, days, **options)


def test_the_effect_and_its_variance_equal_a_plain_version():
    frame, status = simulated(1)
    a, y, g = frame[["A", "Y", "true_probability"]].to_numpy()[1:].T
    q = status.rows[["outcome_control", "outcome_treated"]].to_numpy()[1:].T
    arms, chances = [a == 0, a == 1], [1 - g, g]
    means, left_out = [], np.zeros(len(y))
    for given, chance, own in zip(arms, chances, q, strict=True):
        weights = given / chance / np.sum(given / chance)
        means.append(own.mean() + weights @ (y - own))
        left_out += given * (y - own) / (1 - weights)
    squares = left_out**2
    noise = [(squares[given].sum() / squares.mean() + 10) / (given.sum() + 10) for given in arms]
    variance = (noise[0] / (1 - g) + noise[1] / g) @ (squares / np.where(a, noise[1], noise[0]))
    table = status.to_frame()
    row = table.loc["effect"]
    assert row["estimate"] == pytest.approx(means[1] - means[0], abs=0.002)
    assert row["std_error"] == pytest.approx(np.sqrt(variance) / len(y))
    always, never = table.loc[["mean_always", "mean_never"], "estimate"]
    assert row["estimate"] == pytest.approx(always - never)
    assert row["sequence_lower"] < row["ci_lower"] < row["ci_upper"] < row["sequence_upper"]


@pytest.mark.slow
def test_the_rows_that_lean_on_the_rare_arm_cover():
    errors, sizes, covered = [], [], []
    for seed in range(100):
        frame, status = simulated(seed, "a gain of 0.7", 60)
        truth = pd.Series({"effect": 0.7, "versus_never": frame["true_value"][1:].mean()})
        table = status.to_frame().loc[truth.index]
        covered.append((table["ci_lower"] <= truth) & (truth <= table["ci_upper"]))
        errors.append(table["estimate"] - truth)
        sizes.append(table["std_error"])
    assert np.mean(covered, axis=0).min() >= 0.9
    np.testing.assert_allclose(np.std(errors, axis=0) / np.mean(sizes, axis=0), 1, atol=0.2)


@pytest.mark.parametrize(
    ("process", "maximize", "opening"),
    [
        ("a harm of 0.7", True, "The treatment harms: it lowered"),
        ("a harm of 0.7", False, "The treatment helps: it lowered"),
        ("normal", True, "Not known yet"),
    ],
)
def test_the_finding_opens_with_the_effect_and_says_which_interval_to_use(
    process, maximize, opening
):
    status = simulated(0, process, 500, replace(QUICK, maximize=maximize, update_every=100))[1]
    assert status.finding.startswith(opening)
    assert "If you look repeatedly" in status.finding
    assert status.should_stop is None


def test_the_control_design_gives_the_effect_where_treatment_was_possible():
    frame, status = simulated(0, days=120, design=replace(QUICK, design="control"))
    assert (frame["true_probability"] == 0).any()
    row = status.to_frame().loc["effect"]
    assert row["ci_lower"] < -0.7 < row["ci_upper"]
    assert "where it could be given" in status.finding


def test_the_sequence_for_few_draws_is_where_the_mixed_t_likelihood_ratio_reaches_20():
    n, planned = 6, 8
    t, prior = float(running_t(np.array(n - 1.0), np.array(n / planned), 0.05)), 8.212 / planned

    def mixed(effect):
        return stats.nct.pdf(t, n - 1, effect * n**0.5) * stats.norm.pdf(effect, 0, prior**0.5)

    assert integrate.quad(mixed, -2, 8)[0] / stats.t.pdf(t, n - 1) == pytest.approx(20, rel=0.01)
    assert np.isnan(running_t(np.array(1.0), np.array(0.25), 0.05))


def test_the_sequence_of_cycles_is_built_on_their_contrasts():
    status = live.fixed(0, {"effect": 1, "n": 140, "length": 7, "cycle": 2, "autocorrelation": 0.9})
    last = status.effect_sequence.iloc[-1]
    reach = running_t(np.array(9.0), np.array(1.0), 0.05) * status.std_error
    assert list(last) == pytest.approx(status.estimate + reach * np.array([0, -1, 1]))


@pytest.mark.slow
def test_with_no_effect_the_stopping_rule_seldom_claims_one():
    design = {"effect": 0, "n": 120, "length": 5, "cycle": 2, "rate": 0.1, "autocorrelation": 0.3}
    assert np.mean([live.fixed(seed, design, stop=True).should_stop for seed in range(100)]) <= 0.05


def test_a_trial_stops_for_a_harm_and_for_an_effect_too_small_to_matter(tmp_path):
    harmed = simulated(0, days=400, stop=True)[1]
    assert harmed.should_stop
    assert "harm" in harmed.finding.split(":")[0]
    assert "The stopping rule is met" in harmed.finding
    trial = ts.Trial.new(tmp_path / "t.db", design="fixed", smallest_effect=1.5, seed=0)
    assert trial.status().should_stop is False
    assert trial.status().to_frame().loc["effect"].isna().all()
    for noise in np.random.default_rng(0).normal(size=70):
        trial.assign()
        trial.record(noise)
    status = trial.status()
    assert status.to_dict()["stopping_rule"]["reason"] == "excludes every effect that would matter"
    assert status.finding.startswith("The treatment makes no difference that matters")
    status.report(tmp_path / "r.html")
    assert "The running effect" in (tmp_path / "r.html").read_text("utf-8")


def test_treatment_skipped_on_bad_days_is_warned_of_in_a_trial_and_in_its_export():
    frame = run_trial(live.ADAPTIVE["normal"], design := replace(QUICK, burn_in=120), 120, 0)
    frame["Y"] = frame["Y"].mask((frame["A"] == 1) & (frame["Y"] < -0.8))
    assert "Missed outcomes differ by arm" in str(live.adaptive(frame, design, 120).warnings)
    assert "DataWarning" in doubts(ts.estimate_effect(frame, "A", "Y", probability=0.5))
