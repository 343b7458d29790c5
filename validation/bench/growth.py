"""How cost grows with the series, and what a command costs before it does anything."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import tstmle_py as ts
from validation.bench.measure import Work, in_python, seconds
from validation.studies.common import Row

LAGS = 3


def long_series(n: int, seed: int = 0) -> tuple[pd.DataFrame, float]:
    """Ten columns, so three lags make 30; and the effect, averaged over the rows with a context."""
    chance = np.random.default_rng(seed)
    w = lfilter([0.8], [1, -0.6], chance.normal(size=(n, 8)), axis=0)
    before = np.roll(w, 1, axis=0)
    a = (chance.random(n) < expit(0.6 * before[:, 0] - 0.4 * before[:, 1])) * 1
    base, gain = 0.7 * before[:, 0] + np.sin(2 * before[:, 2]), 0.8 + 0.4 * before[:, 3]
    y = (chance.random(n) < expit(base + a * gain)) * 1
    effect = float(np.mean((expit(base + gain) - expit(base))[LAGS:]))
    return pd.DataFrame(w).add_prefix("W").assign(A=a, Y=y), effect


def default_estimate(frame: pd.DataFrame, n_jobs: int = 1) -> tuple[float, float]:
    found = ts.estimate_effect(
        frame, "A", "Y", covariates=list(frame)[:8], lags=LAGS, n_jobs=n_jobs
    )
    return found.estimate, found.std_error


def _estimate(n: int, n_jobs: int = 1) -> Work:
    return partial(default_estimate, long_series(n)[0], n_jobs)


def million() -> Iterator[Row]:
    """The default estimate with 30 context columns."""
    cases = ((100_000, 1), (1_000_000, 1), (1_000_000, 2))
    small, large, shared = (in_python(_estimate, *case, repeats=2) for case in cases)
    grew, gain, same = (
        large.warm / small.warm,
        large.warm / shared.warm,
        large.value == shared.value,
    )
    extras: list[Row] = [
        {},
        {"time grew": grew, "met": grew <= 12 and large.peak <= 1536},
        {"speed-up": gain, "same numbers": same, "met": gain >= 1.5 and same},
    ]
    for (n, jobs), cost, extra in zip(cases, (small, large, shared), extras, strict=True):
        yield {"rows": n, "workers": jobs, **cost.columns("Python"), **extra}


def targets() -> Iterator[Row]:
    """Three arms and a shift, beside two arms cut from the same series; the best of 7 turns."""
    for n in (400, 1500, 10_000):
        arms, doses = ts.simulate("arms", n), ts.simulate("dose", n)
        roles: dict[str, Any] = {"treatment": "A", "outcome": "Y", "pre_treatment": "X"}
        work: list[Work] = [
            partial(ts.estimate_effect, arms.assign(A=arms["A"] == "tea"), **roles),
            partial(ts.estimate_effect, arms, control="water", **roles),
            partial(ts.estimate_effect, doses.assign(A=doses["A"] > 5), **roles),
            partial(ts.estimate_shift, doses, shift=0.5, **roles),
        ]
        with warnings.catch_warnings(action="ignore"):
            two, three, halved, shift = np.min([[*map(seconds, work)] for _ in range(7)], axis=0)
        ratios = {"three arms over two": three / two, "a shift over two arms": shift / halved}
        met = bool(three <= 2 * two and shift <= 3 * halved)
        yield {"rows": n, "two arms, s": two, **ratios, "met": met}


def online() -> Iterator[Row]:
    """One row's update of an OnlineSuperLearner with incremental learners, on 30 columns."""
    frame = long_series(101_000)[0]
    x = pd.concat([frame["A"], *(frame.shift(lag) for lag in (1, 2, 3))], axis=1).to_numpy()[3:]
    y, models = frame["Y"].to_numpy()[3:], {}
    for n in (1000, 100_000):
        models[n] = ts.learners.OnlineSuperLearner("incremental", treatment_columns=1)
        for rows in np.array_split(np.arange(n), n // 50):
            models[n].partial_fit(x[rows], y[rows])
    spent = [
        [seconds(partial(model.partial_fit, x[[n + k]], y[[n + k]])) for n, model in models.items()]
        for k in range(300)
    ]
    early, late = np.median(spent, axis=0).tolist()
    excess = float(models[100_000].risk_ / models[100_000].table_["risk"].min() - 1)
    yield {
        "at row 1,000, ms": 1000 * early,
        "at row 100,000, ms": 1000 * late,
        "ratio": late / early,
        "risk over the best candidate's, %": 100 * excess,
        "met": late / early <= 1.5 and excess <= 0.02,
    }


def estimate_command(folder: Path) -> list[Any]:
    """Python's arguments for ``tstmle estimate`` on 500 rows, which are written into ``folder``."""
    ts.simulate("1a", 500).to_csv(file := folder / "series.csv", index=False)
    roles = ["--treatment", "A", "--outcome", "Y", *(f"--covariate=W{j}" for j in (1, 2, 3))]
    return ["-m", "tstmle_py", "estimate", file, *roles]


def start() -> Iterator[Row]:
    """Whole commands, beside importing pandas and scikit-learn's linear models."""
    with TemporaryDirectory() as folder:
        estimate = estimate_command(Path(folder))
        commands: dict[str, list[Any]] = {
            "the imports": ["-c", "import pandas, sklearn.linear_model"],
            "tstmle estimate, 500 rows": estimate,
            "tstmle --help": ["-m", "tstmle_py", "--help"],
        }
        launch = partial(subprocess.run, check=True, capture_output=True)
        rounds = [
            [seconds(partial(launch, [sys.executable, *c])) for c in commands.values()]
            for _ in range(8)
        ]
    times = np.median(rounds[1:], axis=0).tolist()
    for name, spent, most in zip(commands, times, (None, 1, 1 / 3), strict=True):
        ratio = spent / times[0]
        yield {"command": name, "seconds": spent, "ratio": ratio, "met": most and ratio <= most}
