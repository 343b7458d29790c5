"""Whatever the table, an estimator gives a finite result or an InputError, and changes nothing."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tstmle_py as ts
from tests.helpers import doubts

KINDS = {
    "coin": lambda c, n: c.integers(2, size=n),
    "rare": lambda c, n: (c.random(n) < 0.1) * 1,
    "alternating": lambda c, n: np.arange(n) % 2,
    "halves": lambda c, n: np.arange(n) > n / 2,
    "words": lambda c, n: c.choice(["yes", "No", " NO", "NA"], n),
    "normal": lambda c, n: c.normal(size=n),
    "huge": lambda c, n: 1e15 + 1e12 * c.standard_cauchy(n),
    "tiny": lambda c, n: 1e-30 * c.normal(size=n),
    "trend": lambda c, n: np.arange(n) * 1.0,
    "growth": lambda c, n: 1.5 ** np.arange(n),
    "spike": lambda c, n: (np.arange(n) == n // 2) * 1e6,
    "constant": lambda c, n: np.ones(n),
    "labels": lambda c, n: c.choice(list("abcdefg"), n),
    "dates": lambda c, n: pd.date_range("2024-01-01", periods=n),
}
CELLS = st.one_of(st.none(), st.floats(), st.text(max_size=3), st.booleans())


@st.composite
def tables(draw):
    n, chance = (
        draw(st.sampled_from([70, 45, 130, 22, 3])),
        np.random.default_rng(draw(st.integers(0, 99))),
    )
    columns = {}
    for name in "AYWX":
        kind = draw(st.sampled_from(list(KINDS)[: {"A": 5, "Y": 11}.get(name)]))
        holes = chance.random(n) < draw(st.sampled_from([0, 0, 0.05, 0.4]))
        columns[name] = pd.Series(KINDS[kind](chance, n)).mask(holes)
    if draw(st.integers(0, 5)) == 5:
        name = draw(st.sampled_from("AYWX"))
        columns[name] = columns[name].astype(object)
        columns[name].iloc[n // 3] = draw(CELLS)
    return pd.DataFrame(columns).assign(who=np.arange(n) * 2 // n, t=np.arange(n) * 8 // 7)


OPTIONS = st.fixed_dictionaries(
    {"lags": st.sampled_from(["auto", 0, 1, 3])},
    optional={
        "probability": st.just(0.5),
        "unit": st.just("who"),
        "time": st.just("t"),
        "cross_fit": st.sampled_from(["forward", "none"]),
        "outcome_learner": st.sampled_from(["glm", "hal", "incremental"]),
        "treatment_learner": st.just("glm"),
    },
)
ESTIMATORS = {
    "effect": (ts.estimate_effect, {}),
    "extras": (ts.estimate_effect, {"delay": [0, 1], "placebo": True, "modifiers": ["X"]}),
    "regression": (ts.estimate_sequence, {"reference": (0, 0)}),
    "density": (ts.estimate_sequence, {"method": "density"}),
    "rule": (ts.learn_rule, {}),
    "units": (ts.estimate_effect, {"unit": "who", "by_unit": True, "pre_treatment": ["who"]}),
    "anytime": (ts.confidence_sequence, {}),
}


@pytest.mark.parametrize("name", ESTIMATORS)
@settings(max_examples=40)
@given(table=tables(), options=OPTIONS)
def test_a_table_ends_in_a_finite_result_or_an_input_error(name, table, options):
    (estimator, own), before = ESTIMATORS[name], table.copy()
    try:
        result = estimator(
            table, "A", "Y", **{"covariates": ["W"], "pre_treatment": ["X"]} | options | own
        )
    except ts.InputError:
        result = None
    pd.testing.assert_frame_equal(table, before)
    if isinstance(result, pd.DataFrame):
        assert np.isfinite(result["estimate"].iloc[-1])
        assert not np.isinf(result).any(axis=None)
    elif result is not None:
        figures = result.to_frame()
        assert figures.notna().all(axis=None)
        # With one or two switches there is a difference, but no interval.
        finite = figures[["estimate"]] if result.trust == "unreliable" else figures
        assert np.isfinite(finite).all(axis=None)
        assert sum(result.row_counts.values()) == len(table)
        assert json.dumps(result.to_dict(), allow_nan=False)
        assert "LearnerWarning" not in doubts(result)
        assert result.finding in result.summary()
