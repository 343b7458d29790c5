"""What is asked beyond the plain effect."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, check_choice, check_count
from tstmle_py.estimators.effect.delays import MOST_DELAYS, check_delays
from tstmle_py.targeting.one_step import AMONG


@dataclass(frozen=True, kw_only=True)
class Questions:
    intervention: Any = None
    delays: Any = 0
    horizon: int = 0
    modifiers: Sequence[Hashable] = ()
    placebo: bool = False
    by_unit: bool = False
    predictions: Any = None
    among: str = "all"
    population: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "delays", check_delays(self.delays))
        object.__setattr__(self, "horizon", check_count("horizon", self.horizon))
        object.__setattr__(self, "modifiers", as_tuple(self.modifiers))
        check_choice("among", self.among, AMONG)
        if self.population not in (True, False):
            raise InputError(f"population must be True or False, not {self.population!r}.")
        if self.horizon > MOST_DELAYS:
            raise InputError(f"horizon is {self.horizon:,}, above the limit of {MOST_DELAYS}.")
        if self.predictions is not None and (len(self.delays) > 1 or self.placebo):
            raise InputError(
                "Your own predictions fit one outcome, so not several delays or a placebo."
            )

    def at(self, delay: int, horizon: int | None = None) -> "Questions":
        """Only the effect, at another delay, which may be negative."""
        horizon = self.horizon if horizon is None else horizon
        other = Questions(horizon=horizon, among=self.among, population=self.population)
        object.__setattr__(other, "delays", [delay])
        return other

    def for_one_unit(self) -> "Questions":
        return replace(
            self,
            intervention=None,
            delays=self.delays[0],
            modifiers=(),
            placebo=False,
            by_unit=False,
            population=False,
        )

    def check_for_several_arms(self) -> None:
        for_two = {
            "intervention": self.intervention is not None,
            "predictions": self.predictions is not None,
            "among": self.among != "all",
        }
        for name in (name for name, given in for_two.items() if given):
            raise InputError(
                f"{name} needs a treatment with two values. Leave it out, or merge the treatments "
                "into two with reading=ts.Reading(recode=...) (--recode COLUMN=LABEL:0,...)."
            )

    def needing_models(self) -> list[str]:
        """The arguments that a comparison of period means cannot serve."""
        asked = {
            "delay": self.delays != [0],
            "horizon": self.horizon,
            "modifiers": self.modifiers,
            "placebo": self.placebo,
        }
        return [name for name, given in asked.items() if given] + self.needing_rows()

    def needing_rows(self) -> list[str]:
        asked = {
            "predictions": self.predictions is not None,
            "intervention": isinstance(self.intervention, str) or callable(self.intervention),
        }
        return [name for name, given in asked.items() if given]
