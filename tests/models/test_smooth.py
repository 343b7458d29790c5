import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import tstmle_py as ts
from tests.helpers import assert_covers, assert_same, doubts, quick
from tstmle_py.models.base import Task, Training
from tstmle_py.models.smooth.learner import Search, Smooth
from tstmle_py.models.smooth.leave_out import left_out_shifts
from tstmle_py.models.smooth.marginal_likelihood import Group, Pool, Selection
from tstmle_py.series.calendar import calendar_of
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from validation.studies import diaries, short
from validation.studies.held import EFFECT


@given(seed=st.integers(0, 99), after=st.integers(0, 9), before=st.integers(0, 3))
def test_leaving_rows_out_equals_refitting_without_them(seed, after, before):
    chance = np.random.default_rng(seed)
    trained = np.flatnonzero(chance.random(40) < 0.8)
    x, y = chance.normal(size=(len(trained), 5)), chance.normal(size=len(trained))
    root = np.linalg.inv(np.linalg.cholesky(x.T @ x + np.eye(5)))
    beta = root.T @ root @ x.T @ y
    shifts, stride = left_out_shifts(x @ root.T, y - x @ beta, trained, 40, (after, before))
    for row in range(40):
        start = row // stride * stride
        kept = (trained < start - before) | (trained >= start + stride + after)
        plain = np.linalg.solve(x[kept].T @ x[kept] + np.eye(5), x[kept].T @ y[kept])
        np.testing.assert_allclose(beta - shifts[row // stride] @ root, plain, atol=1e-8)


def test_the_chosen_variance_maximises_the_plain_marginal_likelihood():
    chance = np.random.default_rng(0)
    terms, idle = chance.normal(size=(2, 6, 80))
    y = chance.normal(0, 0.5, 6) @ terms + chance.normal(size=80)
    pool, prices = Pool(np.ones((1, 80))), {Group("real"): 2.0, Group("idle"): 2.0}
    for name, own in (("withdrawn", y[None]), ("real", terms), ("idle", idle)):
        pool.add(Group(name), own)
    found = Selection(pool, prices, y, np.ones(80), 1.0, (1e4, 1e4)).run({})

    def likelihood(variance):
        covariance = np.eye(80) + 1e4 + variance * terms.T @ terms
        return -np.linalg.slogdet(covariance)[1] - y @ np.linalg.solve(covariance, y)

    best = max(np.geomspace(0.01, 10, 400), key=likelihood)
    assert found == {Group("real"): pytest.approx(best, rel=0.02)}


SHAPES = {
    "surface": lambda x: 4 * np.exp(-(x[:, 3] ** 2 + x[:, 7] ** 2) / 2),
    "curve": lambda x: 1.5 * np.cos(2 * x[:, 3]),
    "step": lambda x: 2.0 * (x[:, 3] > 0.5),
    "product": lambda x: x[:, 3] * x[:, 7],
    "corner": lambda x: 2.5 * ((x[:, 3] > 0) & (x[:, 7] < 0.5)),
    "ridge": lambda x: 1.5 * np.abs(x[:, 3] - x[:, 7]),
    "varying column": lambda x: 2 * x[:, 0] * x[:, 3],
}


@pytest.mark.parametrize("logistic", [False, True])
@pytest.mark.parametrize("kind", SHAPES)
def test_it_finds_a_shape_among_forty_idle_columns(kind, logistic):
    chance = np.random.default_rng(0)
    x = np.column_stack([chance.integers(0, 2, 3000), chance.normal(size=(3000, 40))])
    eta = SHAPES[kind](x) - SHAPES[kind](x).mean()
    mean = expit(eta) if logistic else eta
    y = (chance.random(3000) < mean) * 1.0 if logistic else mean + chance.normal(size=3000)
    fit = Smooth().fit(Training(x[:1500], y[:1500], Task(logistic, 1)))
    assert np.mean((fit(x[1500:])[:, 0] - mean[1500:]) ** 2) < 0.12 * mean.var()


def test_on_noise_nearly_every_group_vanishes():
    chance = np.random.default_rng(0)
    data = [
        Training(chance.normal(size=(200, 10)), chance.normal(size=200), Task(False))
        for _ in range(20)
    ]
    kinds = [group.kind for one in data for group in Search(one).run().variances]
    assert len([kind for kind in kinds if not kind.startswith("column")]) <= 4


@pytest.mark.parametrize(
    ("shape", "n"),
    [
        ("weekends", 150),
        ("a season of 91 rows", 150),
        ("a bump in two columns", 150),
        ("a sawtooth of 28 rows", 600),
    ],
)
@pytest.mark.slow
def test_the_default_covers_under_a_calendar_or_smooth_confounder(shape, n):
    frames = [diaries.diary(seed, n, shape) for seed in range(30)]
    results = [ts.estimate_effect(frame, **diaries.ROLES) for frame in frames]
    errors = np.array([(result.estimate - EFFECT) / result.std_error for result in results])
    assert np.mean(np.abs(errors) < 2) >= 0.8
    assert abs(errors.mean()) < 0.7
    assert (
        np.mean([r.to_frame().loc["plain_difference", "estimate"] for r in results]) > EFFECT + 0.4
    )


@pytest.mark.parametrize(("period", "shaped"), [(11, True), (30, True), (30, False), (200, True)])
def test_a_cycle_keeps_its_edges_if_it_repeats_often_enough(period, shaped):
    chance, t = np.random.default_rng(0), np.arange(600)
    level = 2.0 * (t % period < period / 4) if shaped else np.sin(2 * np.pi * t / period)
    frame = pd.DataFrame({"A": chance.integers(0, 2, 600), "Y": level + chance.normal(size=600)})
    calendar = calendar_of(check_series(frame, Roles(treatment="A", outcome="Y")), t, 0, True)
    data = Training(
        frame[["A"]].to_numpy(float), frame["Y"].to_numpy(), Task(False, 1), None, calendar, t
    )
    found = [1 / group.at[0] for group in Search(data).run().variances if group.kind == "cycle"]
    assert found == pytest.approx([period] if shaped and period < 120 else [], rel=0.003)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_readings_that_alternate_are_a_season_of_two_rows():
    chance = np.random.default_rng(0)
    a = chance.integers(0, 2, 2000)
    y = 5000 + 300 * (-1) ** np.arange(2000) + 20 * a + 30 * chance.normal(size=2000)
    result = ts.estimate_effect(pd.DataFrame({"A": a, "Y": y}), "A", "Y")
    assert abs(result.estimate - 20) < 3 * result.std_error < 6


def test_the_hour_counts_only_where_rows_are_closer_than_a_day():
    chance, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=700, freq="3h")
    times = times[chance.random(700) < 0.6]
    evening = times.hour.to_numpy() >= 18
    a = (chance.random(len(times)) < 0.3 + 0.5 * evening) * 1
    frame = pd.DataFrame({"t": times, "A": a, "Y": 3 * evening + chance.normal(size=len(a))})
    for options in ({"time": "t"}, {"pre_treatment": ["t"]}, {"time": "t", "cross_fit": "forward"}):
        result = ts.estimate_effect(frame, "A", "Y", **options)
        assert abs(result.estimate) < 2.5 * result.std_error < 0.6
    # In a daily diary, the hour of the entry may well follow from the outcome.
    days = pd.date_range("2024-01-01", periods=len(a))
    late = frame.assign(t=days + pd.to_timedelta(12 + frame["Y"], unit="h"))
    assert (
        abs(
            ts.estimate_effect(late, "A", "Y", time="t").std_error
            / ts.estimate_effect(late.assign(t=days), "A", "Y", time="t").std_error
            - 1
        )
        < 0.05
    )


def test_learners_that_were_named_get_no_calendar():
    frame, glms = (
        diaries.diary(0, 150, "weekends"),
        {"outcome_learner": "glm", "treatment_learner": "glm"},
    )
    undated = diaries.ROLES | {"time": None}
    assert_same(*(ts.estimate_effect(frame, **roles | glms) for roles in (diaries.ROLES, undated)))


@pytest.mark.slow
def test_under_a_known_coin_a_lasting_effect_is_not_taken_for_a_level():
    def analyse(seed):
        chance = np.random.default_rng(seed)
        a = chance.integers(0, 2, 180)
        y = 2 * np.convolve(a, 0.93 ** np.arange(60))[:180] + chance.normal(size=180)
        return ts.estimate_effect(pd.DataFrame({"A": a, "Y": y})[60:], "A", "Y", probability=0.5)

    assert_covers([analyse(seed) for seed in range(50)], 2.0, least=0.86)


def test_a_slow_cause_that_was_not_recorded_is_doubted():
    frames = [diaries.diary(seed, 600, "unrecorded, AR(1) at 0.98") for seed in range(5)]
    found = [doubts(ts.estimate_effect(frame, **diaries.ROLES)) for frame in frames]
    assert sum("ConfoundingWarning" in one for one in found) >= 4


def test_a_short_series_is_the_smooth_learners_alone_unless_others_are_named(frame):
    default, named = (quick(frame, outcome_learner=name) for name in (None, "smooth"))
    assert_same(default, named)
    mixed = quick(frame, outcome_learner=["default", "hal"]).learners.loc["outcome", "learner"]
    assert {"smooth", "glm", "hal 1.5"} < set(mixed)


@pytest.mark.parametrize("number", [3, 13])
def test_a_coin_on_a_short_real_series_covers_and_is_no_wider_than_regression(number, shared):
    if short.STRETCHES[number][0] != "chicago":
        pytest.importorskip("statsmodels")
    draws = pd.DataFrame([short.tossed(seed, number) for seed in range(30)])
    assert draws["covered"].mean() >= 0.83
    assert draws["width"].mean() < 1.1 * draws["regression"].mean()
