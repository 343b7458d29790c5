"""What is asked of an estimator."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, check_choice, check_count
from tstmle_py.targeting.point_treatment import AMONG

MOST_DELAYS = 100
_FURTHEST = 2**40


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """Each field is an argument of the estimators, and an option in `support.py`."""

    intervention: Any = None
    delay: Any = 0
    """The headline's delay. It is negative only for a placebo."""
    horizon: int = 0
    modifiers: Sequence[Hashable] = ()
    placebo: bool = False
    by_unit: bool = False
    predictions: Any = None
    among: str = "all"
    population: bool = False
    denominator: Hashable | None = None
    delays: Sequence[int] = ()
    """All the delays, if there are several."""

    @classmethod
    def checked(cls, asked: "Estimand") -> "Estimand":
        """From the arguments as the user gave them."""
        delays = _check_delays(asked.delay)
        horizon = check_count("horizon", asked.horizon)
        if horizon > MOST_DELAYS:
            raise InputError(f"horizon is {horizon:,}, above the limit of {MOST_DELAYS}.")
        if not isinstance(asked.denominator, Hashable):
            raise InputError(f"denominator must be a column's name, not {asked.denominator!r}.")
        check_choice("among", asked.among, AMONG)
        if asked.population not in (True, False):
            raise InputError(f"population must be True or False, not {asked.population!r}.")
        return replace(
            asked,
            delay=delays[0],
            delays=delays if len(delays) > 1 else (),
            horizon=horizon,
            modifiers=as_tuple(asked.modifiers),
            placebo=bool(asked.placebo),
            by_unit=bool(asked.by_unit),
        )

    def given(self) -> list[str]:
        """The fields that are not at their defaults."""
        names = []
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and (field.default is None or value != field.default):
                names.append(field.name)
        return names

    def at(self, delay: int, horizon: int) -> "Estimand":
        """Only the effect, on other outcomes."""
        return Estimand(delay=delay, horizon=horizon, among=self.among)

    def for_one_unit(self) -> "Estimand":
        return replace(self.at(self.delay, self.horizon), predictions=self.predictions)


def _check_delays(delay: Any) -> tuple[int, ...]:
    if hasattr(delay, "__len__") and not isinstance(delay, str) and len(delay) > MOST_DELAYS:
        raise InputError(f"delay has {len(delay):,} entries, above the limit of {MOST_DELAYS}.")
    delays = [check_count("delay", k) for k in as_tuple(delay)]
    if not delays or len(set(delays)) < len(delays):
        raise InputError(f"delay must be a number or a list of different numbers, not {delay!r}.")
    return tuple(min(k, _FURTHEST) for k in delays)
