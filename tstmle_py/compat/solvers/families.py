"""R's GLM families."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, rel_entr

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, check_choice

_TINY = np.finfo(float).eps
_CHANCES = ("logit", "probit", "cloglog")
_LINKS = {
    "gaussian": ("identity", "log"),
    "binomial": _CHANCES,
    "quasibinomial": _CHANCES,
    "poisson": ("log",),
    "quasipoisson": ("log",),
}
# The link, its inverse, and the inverse's derivative.
_FUNCTIONS: dict[str, tuple[Any, Any, Any]] = {
    "identity": (np.asarray, np.asarray, np.ones_like),
    "log": (np.log, np.exp, np.exp),
    "logit": (
        logit,
        lambda eta: np.where(abs(eta) > 30, eta > 0, expit(eta)),
        lambda eta: np.where(abs(eta) > 30, 0, expit(eta) * expit(-eta)),
    ),
    "probit": (ndtri, ndtr, lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi)),
    "cloglog": (
        lambda mean: np.log(-np.log1p(-mean)),
        lambda eta: -np.expm1(-np.exp(np.minimum(eta, 700))),
        lambda eta: np.exp(eta - np.exp(np.minimum(eta, 700))),
    ),
}


@dataclass(frozen=True)
class Family:
    family: str
    link: str

    @classmethod
    def of(cls, given: Any, link: str | None = None) -> "Family":
        """Accept a family, its name, or the function that makes it."""
        if isinstance(given := given() if callable(given) else given, Family):
            return given
        check_choice("family", given, _LINKS)
        check_choice("link", link := link or _LINKS[given][0], _LINKS[given])
        return cls(given, link)

    @property
    def binomial(self) -> bool:
        return self.family.endswith("binomial")

    @property
    def poisson(self) -> bool:
        return self.family.endswith("poisson")

    def linkfun(self, mean: Floats) -> Floats:
        return _FUNCTIONS[self.link][0](mean)

    def linkinv(self, eta: Floats) -> Floats:
        mean = _FUNCTIONS[self.link][1](eta)
        if self.link == "identity":
            return mean
        return np.clip(mean, _TINY, 1 - _TINY if self.binomial else np.inf)

    def start(self, y: Floats, w: Floats) -> Floats:
        """The means from which R's iterations begin."""
        if self.binomial and (y.min() < 0 or y.max() > 1):
            raise InputError(f"The {self.family} family needs an outcome in [0, 1].")
        if self.link == "log" and (y.min() < 0 or (y.min() == 0 and not self.poisson)):
            raise InputError(f"The outcome reaches {y.min():g}, too low for a log link.")
        return (w * y + 0.5) / (w + 1) if self.binomial else y + 0.1 * self.poisson

    def working(self, y: Floats, w: Floats, eta: Floats, mean: Floats) -> tuple[Floats, Floats]:
        """The response, and the roots of the weights, of the next least squares step."""
        slope = np.maximum(_FUNCTIONS[self.link][2](eta), _TINY)
        variance = mean * (1 - mean) if self.binomial else mean if self.poisson else 1.0
        return eta + (y - mean) / slope, slope * np.sqrt(w / variance)

    def deviance(self, y: Floats, w: Floats, mean: Floats) -> float:
        if self.binomial:
            return float(2 * w @ (rel_entr(y, mean) + rel_entr(1 - y, 1 - mean)))
        return float(
            2 * w @ (rel_entr(y, mean) - y + mean) if self.poisson else w @ (y - mean) ** 2
        )


def gaussian(link: str = "identity") -> Family:
    """The family of least squares."""
    return Family.of("gaussian", link)


def binomial(link: str = "logit") -> Family:
    """The family of a 0/1 outcome. The link may also be "probit" or "cloglog"."""
    return Family.of("binomial", link)


def quasibinomial(link: str = "logit") -> Family:
    """The family of a fraction."""
    return Family.of("quasibinomial", link)


def poisson(link: str = "log") -> Family:
    """The family of a count."""
    return Family.of("poisson", link)
