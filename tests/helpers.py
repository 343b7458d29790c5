"""Simulated data and calls that many tests share."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
FAULTS = ROOT / "tests" / "faults"
GLMS = {"outcome_learner": "glm", "treatment_learner": "glm"}
ROLES = {"treatment": "A", "outcome": "Y", "covariates": ["W"], "pre_treatment": ["X"], "lags": 1}


def diary(n=120, seed=0, binary=False):
    """X is known before the treatment and confounds it. The effect on a continuous Y is 1."""
    chance = np.random.default_rng(seed)
    x, w = chance.normal(size=(2, n)).round(2)
    p = 1 / (1 + np.exp(-0.6 * x))
    a = (chance.random(n) < p) * 1
    y = (a + 0.8 * x + 0.5 * np.roll(w, 1) + chance.normal(size=n)).round(2)
    return pd.DataFrame({"A": a, "Y": (y > 0.5) * 1 if binary else y, "W": w, "X": x, "p": p})


def quick(data, estimator=None, **options):
    """Analyse data shaped like `diary` with GLMs."""
    return (estimator or ts.estimate_effect)(data, **ROLES | GLMS | options)


def simulated(process, n, seed=0):
    """A simulated series, and the arguments that analyse it."""
    frame = ts.simulate(process, n, seed=seed)
    known = {key: frame.attrs[key] for key in ("covariates", "lags")}
    return frame, {"treatment": "A", "outcome": "Y"} | known


def assert_same(first, second, tolerance=1e-9):
    assert first.n_used == second.n_used
    assert first.estimate == pytest.approx(second.estimate, abs=tolerance)
    assert first.std_error == pytest.approx(second.std_error, abs=tolerance)


def assert_covers(results, truths, least=0.89):
    """The intervals cover, and the standard errors match the spread of the errors."""
    errors = np.array([result.estimate for result in results]) - truths
    low, high = np.transpose([result.conf_int() for result in results])
    std_error = np.mean([result.std_error for result in results])
    assert np.mean((low <= truths) & (truths <= high)) >= least
    assert 0.8 < errors.std() / std_error < 1.25
    assert abs(errors.mean()) < 0.35 * std_error


def refused(*words):
    """Expect an InputError with these words in it, in this order."""
    return pytest.raises(ts.InputError, match="(?s)" + ".*".join(map(re.escape, words)))


def doubts(result):
    return {type(warning).__name__ for warning in result.warnings}


def python(*arguments, env=None, **options):
    """Run a new interpreter that imports this checkout."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
        **options,
    )


def require(present, reason):
    """Skip for want of a system tool, unless TSTMLE_FULL says that it must be there."""
    if not present:
        (pytest.fail if os.environ.get("TSTMLE_FULL") else pytest.skip)(reason)
