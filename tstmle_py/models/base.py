"""What a learner is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.series.calendar import Calendar

Names = tuple[str, ...]
Predictor = Callable[[Floats], Floats]
"""Maps rows to predicted means, with one column for each of a learner's candidates.

One that depends on time also has ``at(x, rows)``, which takes the rows' places in the series.
"""


class Task(NamedTuple):
    """The kind of regression."""

    logistic: bool
    """Whether the target is a probability: 0/1, or a fraction."""
    treatments: int = 0
    """How many leading columns are treatments. They are never penalised."""
    seed: int = 0
    names: Names = ()
    """The columns' names, if they have any."""
    propensity: bool = False
    """Whether the predictions will be inverted, to serve as weights."""
    repeats: float = 1.0
    """How many rows share each draw, and so repeat whatever depends on the time alone."""
    overlap: int = 1
    """How many neighbouring rows' targets share a row's noise, as those of a later outcome do."""
    current: int = 1
    """How many leading columns stand for this row's own treatment, whose effect may vary."""
    dose: bool = False
    """Whether the first column is a dose, whose effect may bend."""

    def crossed(self, columns: Ints) -> int:
        """How many of these ``columns`` stand for this row's own treatment."""
        return int((columns < min(self.current, self.treatments)).sum())


class Scaling(NamedTuple):
    """Standardises the columns that vary, and drops the rest."""

    columns: Ints
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, x: Floats, w: Floats) -> tuple["Scaling", Floats]:
        """The scaling of ``x``, and the scaled columns as rows."""
        rows = np.array(x.T, order="C", dtype=float)
        rows -= x[:1].T
        shift = rows @ w
        rows -= shift[:, None]
        spread = np.sqrt(np.square(rows) @ w)
        columns = np.flatnonzero(spread > 1e-13 * np.abs(x[0]))
        if len(columns) < len(rows):
            rows = rows[columns]
        rows /= spread[columns, None]
        return cls(columns, (x[0] + shift)[columns], spread[columns]), rows

    def apply(self, x: Floats) -> Floats:
        return ((x[:, self.columns] - self.centre) / self.spread).T


@dataclass
class Training:
    """One training set. Its learners share the standardised columns."""

    x: Floats
    y: Floats
    task: Task
    weights: Floats | None = None
    calendar: Calendar | None = None
    rows: Ints | None = None
    """Where these rows lie in the calendar."""
    w: Floats = field(init=False)
    """The weights, summing to 1."""
    _scaled: tuple[Scaling, Floats] | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        given = np.ones(len(self.y)) if self.weights is None else self.weights
        self.w = given / given.sum()
        self.mean = float(self.w @ self.y)
        self.sd = float(np.sqrt(self.w @ (self.y - self.mean) ** 2))

    def __len__(self) -> int:
        return len(self.y)

    @property
    def scaled(self) -> tuple[Scaling, Floats]:
        if self._scaled is None:
            self._scaled = Scaling.of(self.x, self.w)
        return self._scaled

    @property
    def varying(self) -> int:
        return len(self.scaled[0].columns)

    @property
    def constant(self) -> bool:
        return bool(np.ptp(self.y) <= 1e-13 * abs(self.mean))

    def standard_target(self) -> tuple[Floats, float, float]:
        """The target with its centre and unit taken out, unless it is a probability."""
        if self.task.logistic:
            return np.array(self.y, dtype=float), 0.0, 1.0
        return (self.y - self.mean) / self.sd, self.mean, self.sd

    @property
    def null_intercept(self) -> float:
        """The best constant on the scale of `standard_target`."""
        return float(np.log(self.mean / (1 - self.mean))) if self.task.logistic else 0.0


class Learner(Protocol):
    """A family of candidates that one fit yields, such as the penalties of a path."""

    @property
    def labels(self) -> tuple[str, ...]:
        """The candidates' names."""

    def fit(self, data: Training) -> Predictor | None:
        """Fit every candidate, or return None if the data are too few for this learner."""


@dataclass(frozen=True)
class Constant:
    value: float
    candidates: int = 1

    def __call__(self, x: Floats) -> Floats:
        return np.full((len(x), self.candidates), self.value)


@dataclass(frozen=True)
class Link:
    """Takes a linear predictor back to the target's scale."""

    logistic: bool
    centre: float = 0.0
    unit: float = 1.0
    edge: float = 0.0
    """How near 0 and 1 a probability may come."""

    def __call__(self, eta: Floats) -> Floats:
        if not self.logistic:
            return self.centre + self.unit * eta
        chance = 1 / (1 + np.exp(np.minimum(-eta, 700)))
        return np.minimum(np.maximum(chance, self.edge), 1 - self.edge)

    @classmethod
    def of(cls, data: Training, exact: bool = False) -> "Link":
        _, centre, unit = data.standard_target()
        return cls(data.task.logistic, centre, unit, 0.0 if exact else 0.1 / len(data))
