"""How long a randomised series must run."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from tstmle_py.errors import InputError, check_between, check_count
from tstmle_py.estimators.effect.estimate import estimate_effect
from tstmle_py.results.base import FORMAT_VERSION
from tstmle_py.series.periods.options import BY_ROW
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.targeting.variance import Inference

_MEANS_COST, _LAGS_COST = 2, 8
"""Rows' worth of precision spent on learning the arms' means, and on finding and fitting lags."""
_LONGEST = 10**12


@dataclass(frozen=True, repr=False)
class Plan:
    """A length ``n`` with its ``power``, and the ``std_error`` to expect."""

    n: int
    power: float
    std_error: float
    effect: float
    probability: float
    alpha: float
    finding: str

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION} | asdict(self)

    def summary(self) -> str:
        return self.finding

    def __repr__(self) -> str:
        return self.finding


def power(
    effect: float | None = None,
    *,
    n: int | None = None,
    power: float | None = None,
    noise: float | None = None,
    autocorrelation: float = 0.0,
    probability: float = 0.5,
    alpha: float = 0.05,
    pilot: Any = None,
    **pilot_arguments: Any,
) -> Plan:
    """The power of a length, or the length for a power, of `estimate_effect`'s two-sided test.

    Parameters
    ----------
    effect : float
        The effect to detect, in the outcome's units. With a pilot, by default its estimate.
    n, power : optional
        Give one. With neither, the length for a power of 0.8 is found.
    noise : float
        The outcome's standard deviation under a constant treatment; by default 1. For a binary
        outcome with rate p it is sqrt(p (1 - p)).
    autocorrelation : float
        That noise's lag-one autocorrelation. The estimator predicts this part, so it helps.
    probability : float
        The chance of treatment in each row of the planned series.
    alpha : float
    pilot : DataFrame or path, optional
        A series from which to take the unpredictable noise. Further keywords, such as
        ``treatment`` and ``outcome``, go to `estimate_effect`.
    """
    if n is not None and power is not None:
        raise InputError("Give n or power, not both: each is found from the other.")
    check_between("probability", probability, 0, 1)
    check_between("alpha", alpha, 0, 1)
    lags, caveat = 1, ""
    if pilot is None:
        if pilot_arguments:
            raise InputError(f"{', '.join(pilot_arguments)}: only for a pilot, and none was given.")
        variance = check_between("noise", 1.0 if noise is None else noise, low=0) ** 2
        left = 1 - check_between("autocorrelation", autocorrelation, -1, 1) ** 2
        by_arm, predictable = np.full(2, variance * left), 1 / left - 1
    else:
        if (
            noise is not None
            or autocorrelation
            or not {"treatment", "outcome"} <= set(pilot_arguments)
        ):
            raise InputError(
                "A pilot needs treatment and outcome, and replaces noise and autocorrelation."
            )
        pilot_arguments.setdefault("periods", BY_ROW)
        fit = estimate_effect(pilot, **pilot_arguments)
        by_arm, lags = fit._noise_by_arm / (1 + (_MEANS_COST + _LAGS_COST) / fit.n_used), fit.lags
        predictable = np.inf
        if effect is None:
            effect = fit.estimate
            caveat = " The effect is the pilot's estimate, which may be far from the truth."
    if check_between("effect", effect) == 0 or not by_arm.any():
        raise InputError("The effect to detect and the noise must not be 0.")
    assert effect is not None
    per_row = by_arm[0] / (1 - probability) + by_arm[1] / probability

    def chance(length: int) -> tuple[float, float]:
        rows = length - lags
        # Lags never cost more than ignoring them would.
        cost = _MEANS_COST / rows + min(_LAGS_COST / rows, predictable)
        std_error = float(np.sqrt(per_row * (1 + cost) / rows))
        # With normal noise, the influence curve has this kurtosis, and so these degrees of freedom.
        kurtosis = 3 / (probability * (1 - probability)) - 9
        df = max(min(2 * rows / (kurtosis - 1), rows - 2), 2)
        critical, shift = Inference(0.0, 1.0, df).interval(1 - alpha)[1], abs(effect) / std_error
        spread = np.sqrt(1 + critical**2 / (2 * df))
        return float(
            ndtr((shift - critical) / spread) + ndtr((-shift - critical) / spread)
        ), std_error

    if n is None:
        wanted = check_between("power", 0.8 if power is None else power, alpha, 1)
        if chance(_LONGEST)[0] < wanted:
            raise InputError("The effect is too small against the noise for any series to detect.")
        low, n = LEAST_ROWS + lags - 1, _LONGEST
        while n - low > 1:
            middle = (low + n) // 2
            low, n = (low, middle) if chance(middle)[0] >= wanted else (middle, n)
    n = check_count("n", n, LEAST_ROWS + lags)
    reached, std_error = chance(n)
    finding = (
        f"With {n:,} rows, each treated with probability {probability:g}, the chance of detecting "
        f"an effect of {effect:.3g} at the {alpha * 100:g}% level is {reached:.0%}.{caveat}"
    )
    return Plan(n, reached, std_error, float(effect), float(probability), float(alpha), finding)
