"""How an adaptive trial randomises. Live trials and simulated ones share this code."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import Ensemble
from tstmle_py.ensembles.online import ForwardFit, update_points
from tstmle_py.errors import InputError, check_between, check_choice, check_count
from tstmle_py.estimators.rule.blip import WORKING_MODEL, gain_of
from tstmle_py.learners.library import NAMED, as_library
from tstmle_py.models.base import Task

Schedule = tuple[tuple[int, float], ...]
"""Pairs of (first row, value), from row 1."""


def as_schedule(argument: str, given: Any, most: float) -> Schedule:
    """Accept a number, or values by the row from which each holds. They may only shrink."""
    try:
        pairs = (
            sorted(dict(given).items())
            if isinstance(given, Mapping | list | tuple)
            else [(1, given)]
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{argument} must be a number, or a dict of values by first row."
        ) from None
    schedule = tuple(
        (
            check_count(f"A row in {argument}", row, 1),
            most if v == most else check_between(argument, v, 0, most),
        )
        for row, v in pairs
    )
    values = [value for _, value in schedule]
    if not schedule or schedule[0][0] != 1 or values != sorted(values, reverse=True):
        raise InputError(f"A schedule for {argument} must start at row 1, and never grow.")
    return schedule


def uniform(seed: int, draw: int | str) -> float:
    """A draw depends on the seed and its own name alone, in every version."""
    return int.from_bytes(hashlib.sha256(f"{seed}:{draw}".encode()).digest()[:6]) / 2**48


def smooth_step(gain: float, floor: float, width: float) -> float:
    """The paper's G: from ``floor`` to 1 - ``floor`` as the gain goes from -width to width."""
    u = min(max(gain / width, -1.0), 1.0)
    if abs(u) == 1:
        return floor if u < 0 else 1 - floor
    return 0.5 + (0.5 - floor) * (3 * u - u**3) / 2


@dataclass(frozen=True, kw_only=True)
class Design:
    """See `Trial.new`. Rows are numbered from 1."""

    seed: int
    lags: int = 1
    burn_in: int = 30
    floor: Any = 0.1
    width: Any = 0.05
    update_every: int = 1
    design: str = "smooth"
    maximize: bool = True
    learner: str = "default"
    outcome_bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("lags", 0), ("burn_in", 0), ("update_every", 1)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least))
        check_choice("design", self.design, ("smooth", "control", "fixed"))
        check_choice("learner", self.learner, (*NAMED, "parametric"))
        object.__setattr__(self, "maximize", bool(self.maximize))
        object.__setattr__(self, "floor", as_schedule("floor", self.floor, 0.5))
        object.__setattr__(self, "width", as_schedule("width", self.width, 1.0))

    @property
    def outcome_learner(self) -> Any:
        return WORKING_MODEL if self.learner == "parametric" else self.learner

    def taught_by(self, t: int) -> int:
        """How many rows with a context the rule in force at row t has learned from."""
        if t <= self.burn_in:
            return update_points(max(t - 1 - self.lags, 0))[-1]
        return max(t - 1 - (t - 1 - self.burn_in) % self.update_every - self.lags, 0)

    def probability(self, t: int, gain: float) -> float:
        if t <= max(self.burn_in, self.lags):
            return 0.5
        if self.design == "control":
            return 0.5 if gain > 0 else 0.0
        floor, width = (
            [value for row, value in s if row <= t][-1] for s in (self.floor, self.width)
        )
        return smooth_step(gain, floor, width)

    def assign(self, t: int, gain: float) -> "Assignment":
        probability = self.probability(t, gain)
        return Assignment(t, int(uniform(self.seed, t) < probability), probability, int(gain > 0))


class Assignment(NamedTuple):
    """Row ``t``'s ``treatment``, its ``probability`` of being 1, and the rule's ``decision``."""

    t: int
    treatment: int
    probability: float
    decision: int

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


class RuleInForce:
    """The rule at each row, learned from the rows that the design allows."""

    def __init__(self, design: Design, binary: bool) -> None:
        self.design, self.binary = design, binary
        library = as_library(design.outcome_learner, online=True)
        self.replay = ForwardFit(library, Task(binary, 1, design.seed % 2**32))
        self.taught, self.span = 0, 1.0
        self.model: Ensemble = self.replay.online.model

    def gains(self, t: int, x: Floats, y: Floats, contexts: Floats) -> Floats:
        """The gain from treatment, on the outcome's [0, 1] scale, by the rule in force at row t.

        ``x`` (treatment, then context) and ``y`` hold the rows so far that have a context.
        """
        if (rows := self.design.taught_by(t)) != self.taught:
            self.model = self.replay.model_after(x, y, rows)
            self.taught = rows
            seen = y[:rows][~np.isnan(y[:rows])]
            known = self.design.outcome_bounds or ((0, 1) if self.binary else seen)
            self.span = float(np.ptp(known) or 1.0) if len(known) else 1.0
        return gain_of(self.model, False, 1 if self.design.maximize else -1, contexts) / self.span
