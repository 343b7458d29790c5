"""What a learner is given, and what it gives back."""

from bisect import bisect_left
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from threading import RLock
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from tstmle_py._arrays import Floats, Ints, chunks
from tstmle_py.series.calendar import Calendar

Names = tuple[str, ...]
Predictor = Callable[[Floats], Floats]
"""Maps rows to predicted means, with one column for each of a learner's candidates.

One that depends on time also has ``at(x, rows)``, which takes the rows' places in the series.
"""


_CHUNK_ROWS = 2048
T = TypeVar("T")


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
        return int(np.count_nonzero(columns < min(self.current, self.treatments)))


class Scaling(NamedTuple):
    """Standardises the columns that vary, and drops the rest."""

    columns: Ints
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, x: Floats, w: Floats) -> tuple["Scaling", Floats]:
        """The scaling of ``x``, and the scaled columns as rows."""
        rows, parts = np.empty(x.shape[::-1]), chunks(len(x), _CHUNK_ROWS)
        for part in parts:
            rows[:, part] = (x[part] - x[0]).T
        shift = rows @ w
        rows -= shift[:, None]
        spread = np.sqrt(sum(np.square(rows[:, part]) @ w[part] for part in parts))
        columns = (spread > 1e-13 * np.abs(x[0])).nonzero()[0]
        if len(columns) < len(rows):
            rows = rows[columns]
        rows *= 1 / spread[columns, None]
        return cls(columns, (x[0] + shift)[columns], spread[columns]), rows

    def apply(self, x: Floats) -> Floats:
        rows = x.T[self.columns] - self.centre[:, None]
        rows /= self.spread[:, None]
        return rows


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

    def __post_init__(self) -> None:
        given = np.ones(len(self.y)) if self.weights is None else self.weights
        self.w = given / given.sum()
        self.mean = float(self.w @ self.y)
        self.sd = float(np.sqrt(self.w @ (self.y - self.mean) ** 2))
        self._kept: dict[Hashable, Any] = {}

    def shared(self, name: Hashable, make: Callable[[], T]) -> T:
        """What one learner has worked out serves the next."""
        if name not in self._kept:
            with self._kept.setdefault((name, "lock"), RLock()):
                if name not in self._kept:
                    self._kept[name] = make()
        return cast(T, self._kept[name])

    def with_free_columns(self, added: Floats) -> tuple[Scaling, "Training"]:
        """The scaling of more columns, and the standardised problem that has them, unpenalised,
        after its treatments."""
        (scaling, z), (own, extra) = self.scaled, Scaling.of(added.T, self.w)
        free = self.free
        z = np.concatenate([z[:free], extra, z[free:]])
        current = self.task.crossed(scaling.columns)
        task = self.task._replace(treatments=free + len(extra), current=current)
        wide = Training(z.T, self.y, task, self.weights)
        wide._kept["scaled"] = Scaling(np.arange(len(z)), np.zeros(len(z)), np.ones(len(z))), z
        return own, wide

    def __len__(self) -> int:
        return len(self.y)

    @property
    def scaled(self) -> tuple[Scaling, Floats]:
        return self.shared("scaled", lambda: Scaling.of(self.x, self.w))

    @property
    def free(self) -> int:
        """How many of the columns that vary are treatments."""
        return bisect_left(self.scaled[0].columns, self.task.treatments)

    @property
    def varying(self) -> int:
        return len(self.scaled[0].columns)

    @property
    def constant(self) -> bool:
        return self.shared(
            "constant", lambda: bool(self.y.max() - self.y.min() <= 1e-13 * abs(self.mean))
        )

    def standard_target(self) -> tuple[Floats, float, float]:
        """The target with its centre and unit taken out, unless it is a probability."""
        centre, unit = (0.0, 1.0) if self.task.logistic else (self.mean, self.sd)
        return self.shared("target", lambda: (self.y - centre) / unit), centre, unit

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
        chance = np.maximum(eta, -700.0)
        np.exp(np.negative(chance, out=chance), out=chance)
        np.reciprocal(np.add(chance, 1.0, out=chance), out=chance)
        return np.minimum(np.maximum(chance, self.edge), 1 - self.edge) if self.edge else chance

    @classmethod
    def of(cls, data: Training, exact: bool = False) -> "Link":
        _, centre, unit = data.standard_target()
        return cls(data.task.logistic, centre, unit, 0.0 if exact else 0.1 / len(data))
