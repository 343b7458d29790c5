"""Causal inference from one time series, by targeted maximum likelihood."""

from typing import TYPE_CHECKING

from tstmle_py._lazy import lazy_exports
from tstmle_py.errors import InputError

if TYPE_CHECKING:
    from tstmle_py import compat, errors, learners, plots, summaries
    from tstmle_py.estimators.anytime.estimate import confidence_sequence
    from tstmle_py.estimators.effect.estimate import estimate_effect
    from tstmle_py.estimators.rule.estimate import learn_rule
    from tstmle_py.estimators.sequence.estimate import estimate_sequence
    from tstmle_py.estimators.shift.estimate import estimate_shift
    from tstmle_py.reading.options import Reading
    from tstmle_py.reading.tidy import read
    from tstmle_py.series.periods.options import Periods
    from tstmle_py.simulation.power.planning import power
    from tstmle_py.simulation.simulator import simulate
    from tstmle_py.trial.live import Trial

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "Periods",
    "Reading",
    "Trial",
    "compat",
    "confidence_sequence",
    "errors",
    "estimate_effect",
    "estimate_sequence",
    "estimate_shift",
    "learn_rule",
    "learners",
    "plots",
    "power",
    "read",
    "simulate",
    "summaries",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "Periods": "series.periods.options",
        "Reading": "reading.options",
        "Trial": "trial.live",
        "confidence_sequence": "estimators.anytime.estimate",
        "estimate_effect": "estimators.effect.estimate",
        "estimate_sequence": "estimators.sequence.estimate",
        "estimate_shift": "estimators.shift.estimate",
        "learn_rule": "estimators.rule.estimate",
        "power": "simulation.power.planning",
        "read": "reading.tidy",
        "simulate": "simulation.simulator",
    }
    | dict.fromkeys(["compat", "learners", "plots", "summaries"], ""),
)
