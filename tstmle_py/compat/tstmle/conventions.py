"""R's targeting and inference: one coefficient, and the i.i.d. term in the variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import fluctuate_arms
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.point_treatment import both_arms
from tstmle_py.targeting.variance import Martingale

BOUNDS = (1e-4, 1 - 1e-4)


def bounded(values: Floats, bounds: Any, argument: str) -> Floats:
    try:
        low, high = sorted(map(float, bounds))
        if not 0 <= low < high <= 1:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be two numbers in [0, 1], not {bounds!r}.") from None
    return np.clip(values, max(low, 1e-12), min(high, 1 - 1e-12))


def reported(estimate: Estimate, sample_variance: bool = False) -> tuple[float, Floats]:
    """The standard error and the normal interval. ``sample_variance`` divides by n - 1."""
    n = len(estimate.influence)
    std_error = Martingale().infer(estimate).std_error * (
        np.sqrt(n / (n - 1)) if sample_variance else 1
    )
    return float(std_error), np.array(Inference(estimate.value, std_error).interval())


@dataclass(frozen=True)
class Effect:
    """Predictions for an effect, by arm, on the [0, 1] scale."""

    a: Floats
    y: Floats
    q: Floats
    g: Floats

    def taken(self, by_arm: Floats) -> Floats:
        return np.where(self.a == 1, by_arm[1], by_arm[0])

    @property
    def clever(self) -> Floats:
        return np.array([[-1.0], [1.0]]) / both_arms(self.g)

    def covariates(self) -> dict[str, Floats]:
        return {"H1": self.clever[1], "H0": self.clever[0], "HA": self.taken(self.clever)}

    def targeted(self) -> "Effect":
        moved = fluctuate_arms(
            logit(self.q), self.a, self.y, self.clever, np.ones(len(self.y)), "covariate"
        )
        return Effect(self.a, self.y, expit(moved), self.g)

    def estimate(self) -> Estimate:
        blip = self.q[1] - self.q[0]
        correction = self.taken(self.clever) * (self.y - self.taken(self.q))
        return Estimate(float(blip.mean()), correction + blip - blip.mean())

    def frame(self) -> pd.DataFrame:
        columns = (
            self.a,
            self.y,
            self.g,
            self.taken(self.q),
            self.q[1],
            self.q[0],
            self.taken(both_arms(self.g)),
        )
        return pd.DataFrame(
            dict(zip(("A", "Y", "gk", "Qk", "Q1k", "Q0k", "g"), columns, strict=True))
        )
