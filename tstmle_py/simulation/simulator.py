"""Draw a series from a process, with the true values that go with it."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, check_choice, check_count
from tstmle_py.reading.table import MAX_ROWS
from tstmle_py.simulation.processes import PROCESSES, Process
from tstmle_py.simulation.treatments import TREATMENTS


class Chance:
    """Random draws: single numbers, or arrays of one shape."""

    def __init__(self, seed: Any, shape: tuple[int, ...] | None = None) -> None:
        self.generator, self.shape = np.random.default_rng(seed), shape

    def uniform(self) -> Any:
        return self.generator.random(self.shape)

    def coin(self, probability: Any) -> Any:
        return (self.uniform() < probability) * 1.0

    def normal(self) -> Any:
        return self.generator.standard_normal(self.shape)

    def student(self, df: int) -> Any:
        return self.generator.standard_t(df, self.shape)


class Run:
    """A series as it unfolds."""

    def __init__(
        self, process: Process, chance: Chance, past: dict[str, list[Any]] | None = None
    ) -> None:
        self.process, self.chance = process, chance
        self.columns: dict[str, list[Any]] = past or {
            n: [] for n in ("A", "Y", *process.covariates)
        }
        self.past = SimpleNamespace(**self.columns)

    @property
    def starting(self) -> bool:
        return len(self.past.A) < (self.process.start or self.process.order)

    def step(self, treatment: Any) -> tuple[Any, Any]:
        """Add a row with this treatment. Returns its true mean under control and treatment."""
        process, chance, past = self.process, self.chance, self.past
        if self.starting:
            means = (0.0, 0.0) if process.noise else (0.5, 0.5)
            zeros = SimpleNamespace(**{name: [0.0] * process.order for name in self.columns}, a=0.0)
            later = [law(zeros, chance) for law in process.covariates.values()]
        else:
            means, past.a = (process.outcome(past, 0), process.outcome(past, 1)), treatment
            later = [law(past, chance) for law in process.covariates.values()]
        mean = means[0] + treatment * (means[1] - means[0])
        outcome = mean + process.noise(chance) if process.noise else chance.coin(mean)
        for column, value in zip(self.columns.values(), (treatment, outcome, *later), strict=True):
            column.append(value)
        return means


def simulate(process: str = "1a", n: int = 500, *, seed: int = 0) -> pd.DataFrame:
    """Draw one simulated series.

    Parameters
    ----------
    process : str
        The paper's "1a", "1b", "1c", "2a" or "2b", or "sign_change", "heavy_tail", "rare",
        "no_effect", "confounded", "nonlinear", "carryover", "feedback" or "feedback_continuous".
        "arms" has three treatments and "dose" a numeric one, each with a pre-treatment column
        ``X`` and its own true values.
    n : int
        The number of rows.
    seed : int

    Returns
    -------
    DataFrame
        The treatment ``A``, the outcome ``Y`` and covariates ``W1``, ...; then each row's
        ``true_probability``, ``true_control`` and ``true_treated`` means, and ``true_effect``.
        ``attrs`` has the process's ``lags`` and ``covariates``, and the series' ``true_effect``
        over the rows after those lags.
    """
    check_choice("process", process, [*PROCESSES, *TREATMENTS])
    if (n := check_count("n", n, 10)) > MAX_ROWS:
        raise InputError(f"n is {n:,}, above the limit of {MAX_ROWS:,} rows.")
    seed = check_count("seed", seed)
    frame = (
        draw(PROCESSES[process], n, seed) if process in PROCESSES else TREATMENTS[process](n, seed)
    )
    frame.attrs["process"] = process
    return frame


def draw(
    process: Process, n: int, seed: Any, assign: Callable[[Run], tuple[float, float]] | None = None
) -> pd.DataFrame:
    """``assign`` replaces the process's own treatment law: it gives a treatment and its chance."""
    run, truths = Run(process, Chance(seed)), []
    for _ in range(n):
        if assign is None:
            probability = 0.5 if run.starting else process.treatment(run.past)
            treatment = run.chance.coin(probability)
        else:
            treatment, probability = assign(run)
        truths.append((probability, *run.step(treatment)))
    columns = {name: np.array(values, dtype=float) for name, values in run.columns.items()}
    columns = {name: v.astype(int) if not (v % 1).any() else v for name, v in columns.items()}
    probabilities, control, treated = np.array(truths).T
    truth = {
        "probability": probabilities,
        "control": control,
        "treated": treated,
        "effect": treated - control,
    }
    frame = pd.DataFrame(columns | {f"true_{name}": values for name, values in truth.items()})
    frame.attrs = {
        "lags": process.order,
        "covariates": list(process.covariates),
        "true_effect": float(truth["effect"][process.order :].mean()),
    }
    return frame


def true_means(
    process: Process, frame: pd.DataFrame, rows: Any, regime: Sequence[Any], paths: int = 400
) -> Floats:
    """The mean outcome at each step of a regime, averaged over the contexts of ``rows``.

    Each context is continued ``paths`` times. An entry of the regime is a chance of treatment, a
    function of the past that gives one, or None for the process's own law. Every call uses the
    same random numbers, so the difference of two regimes is finer than either.
    """
    rows, depth = np.asarray(rows), process.start or process.order
    past = {
        name: [
            frame[name].to_numpy(float)[np.maximum(rows - lag, 0), None]
            for lag in range(depth, 0, -1)
        ]
        for name in ("A", "Y", *process.covariates)
    }
    run, means = Run(process, Chance(0, (len(rows), paths)), past), []
    for step in regime:
        rule = process.treatment if step is None else step
        probability = rule(run.past) if callable(rule) else rule
        control, treated = run.step(run.chance.coin(probability))
        means.append(np.mean(control + probability * (treated - control)))
    return np.array(means)
