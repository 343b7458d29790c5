import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tests import plain
from tests.helpers import ROLES, diary, python, quick, refused
from tstmle_py.series.context import build_context
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.summaries import as_summaries

SUMMARIES = [
    ts.summaries.rolling_mean("W", 3),
    ts.summaries.exponential_mean("Y", 2),
    ts.summaries.time_since_treatment(),
    lambda past: past["W"].iloc[-2:].max(),
]


def context(frame, lags, summaries=(), **roles):
    return build_context(
        check_series(frame, Roles(**{k: v for k, v in ROLES.items() if k != "lags"} | roles)),
        lags,
        as_summaries(summaries),
    )


def test_the_context_is_the_pre_treatment_row_and_the_lags(frame):
    np.testing.assert_array_equal(context(frame, 3).matrix, plain.context(frame, 3))


@given(st.integers(3, 38), st.integers(0, 3), st.lists(st.integers(0, 39), max_size=6))
def test_this_rows_later_values_and_later_rows_never_enter_a_context(t, lags, holes):
    frame, other = diary(40), diary(40, seed=1)
    frame.loc[holes, ["W", "X"]] = other.loc[holes, ["W", "X"]] = np.nan
    changed = pd.concat([frame[:t], other[t:]])
    changed.loc[t, "X"] = frame.loc[t, "X"]
    before, after = (context(data, lags, SUMMARIES).matrix for data in (frame, changed))
    np.testing.assert_array_equal(before[: t - lags + 1], after[: t - lags + 1])
    assert not np.array_equal(before[t - lags + 1], after[t - lags + 1])


def test_summaries_have_their_stated_values(frame):
    row, past = context(frame, 0, SUMMARIES).frame().iloc[50], frame[:50]
    weights = 0.5 ** (np.arange(50)[::-1] / 2)
    assert row["W_mean3"] == pytest.approx(past["W"][-3:].mean())
    assert row["Y_ewm2"] == pytest.approx(np.average(past["Y"], weights=weights))
    assert row["since_treatment"] == 50 - past.index[past["A"] == 1][-1]
    assert row["summary4"] == pytest.approx(past["W"][-2:].max())


def test_a_users_summary_is_shown_only_the_past(frame):
    lengths = []
    quick(frame, summaries=lambda past: lengths.append(past.index[-1]) or len(past))
    assert lengths == list(range(len(frame) - 1))
    with refused("Summary 'broken'", "row 2", "KeyError"):
        quick(frame, summaries={"broken": lambda past: past["Z"]})


def test_a_missing_value_is_filled_from_the_past_and_flagged(frame):
    frame.loc[[10, 11], "W"] = np.nan
    built = context(frame, 1)
    table = pd.DataFrame(built.matrix, built.rows, [term.name for term in built.terms])
    assert list(table.loc[11:13, "W_lag1"]) == list(frame.loc[[9, 9, 12], "W"])
    assert list(table.index[table["W_lag1_missing"] == 1]) == [11, 12]


def test_lags_and_summaries_never_cross_units(frame):
    frame["who"] = frame.index % 2
    pooled = context(frame, 2, SUMMARIES, unit="who").frame()
    apart = [context(part, 2, SUMMARIES).frame() for _, part in frame.groupby("who")]
    pd.testing.assert_frame_equal(pooled, pd.concat(apart, ignore_index=True), check_like=True)


def test_every_input_row_is_accounted_for_and_still_gives_context(frame):
    frame = frame.astype(float).assign(open=frame.index != 30)
    frame.loc[10, "A"] = frame.loc[20, "Y"] = np.nan
    frame.loc[40, "p"] = frame.loc[40, "A"]
    seen = []

    def always(contexts):
        seen.append(contexts)
        return 1

    result = quick(frame, probability="p", available="open", intervention=always)
    left = [
        "context only",
        "treatment missing",
        "analysed, outcome missing",
        "unavailable",
        "forced",
    ]
    assert result.row_counts == {"analysed": 115} | dict.fromkeys(left, 1)
    assert list(result.rows["status"][[0, 10, 20, 30, 40]]) == left
    assert result.n_used == 116
    np.testing.assert_array_equal(seen[0]["W_lag1"], frame["W"].shift().drop([0, 10, 30, 40]))


@pytest.mark.parametrize("lag", [1, 7])
def test_automatic_lags_reach_the_lag_that_matters(lag):
    frame = diary(600)
    frame["Y"] += frame["W"].shift(lag, fill_value=0)
    assert quick(frame, lags="auto").lags == lag


@pytest.mark.slow
def test_huge_requests_are_refused_or_left_out_within_two_gibibytes():
    pytest.importorskip("resource")
    script = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import tstmle_py as ts
from tests.helpers import diary, quick, refused
frame = diary(300_000).assign(kind=lambda f: [f"k{i % 100_000}" for i in f.index])
for estimator in ts.estimate_effect, ts.estimate_sequence, ts.learn_rule, ts.confidence_sequence:
    with refused("above the limit of 2,000 columns"):
        quick(frame, estimator, lags=10**6)
print(quick(frame, covariates=["W", "kind"], probability="p").warnings[0])
"""
    run = python("-c", script, env={"OPENBLAS_NUM_THREADS": "1"})
    assert "Column 'kind' was left out" in run.stdout, run.stderr
