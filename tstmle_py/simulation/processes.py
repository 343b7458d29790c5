"""The simulated processes: the paper's five, and ours.

Each law reads the past from the ends of lists, so ``s.Y[-1]`` is Y(t - 1). While W(t) is drawn,
the lists still end at t - 1, and ``s.a`` is A(t).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Law = Callable[[Any, Any], Any]
"""Draws a value from the past and a source of chance."""


def expit(x: Any) -> Any:
    return 1 / (1 + math.e ** (-x))


@dataclass(frozen=True)
class Process:
    """The laws of one row. They use only arithmetic, so the past may also hold arrays."""

    description: str
    order: int
    """The lags that the laws use."""
    treatment: Callable[[Any], Any]
    """P(A = 1 | past)."""
    outcome: Callable[[Any, Any], Any]
    """E[Y | past, A]."""
    covariates: Mapping[str, Law]
    noise: Callable[[Any], Any] | None = None
    """Added to a continuous outcome's mean. Without it the outcome is binary."""
    start: int | None = None
    """The first rows, drawn with no past; by default ``order``."""


def _coin(s: Any, chance: Any) -> Any:
    return chance.coin(0.5)


def _balanced(s: Any) -> float:
    return 0.5


def _feedback(w2_lag: int = 1, w1_lag: int = 1) -> dict[str, Law]:
    return {
        "W1": lambda s, c: c.coin(expit(0.5 * s.W1[-1] - 0.5 * s.Y[-1] + 0.1 * s.W2[-w2_lag])),
        "W2": lambda s, c: 0.6 * s.A[-1] + s.Y[-1] - s.W1[-w1_lag] + c.normal(),
    }


def _treatment_1a(s: Any) -> Any:
    return expit(0.25 * s.W1[-1] - 0.2 * s.W2[-1] + 0.3 * s.Y[-1] - 0.2 * s.A[-1] + 0.2 * s.W3[-2])


def _outcome_1a(s: Any, a: Any) -> Any:
    last = -0.8 * s.W1[-1] + 0.1 * s.W2[-1] + 0.2 * s.W3[-1]
    return expit(0.3 + a + last - 0.5 * s.W1[-2] + 0.2 * s.W3[-2])


def _outcome_1b(s: Any, a: Any) -> Any:
    last = -s.A[-1] + 0.5 * s.Y[-1] - 1.1 * s.W1[-1]
    return expit(1.5 * a + last + 0.7 * s.Y[-3] - s.A[-5] + s.W1[-7])


def _sin(x: Any) -> Any:
    return (math.e ** (1j * x)).imag


def _treatment_1c(s: Any) -> Any:
    return expit(0.7 * s.W1[-2] - 0.3 * s.A[-1] + 0.2 * _sin(s.W2[-2] * s.A[-3]))


def _outcome_1c(s: Any, a: Any) -> Any:
    wave = 0.9 * _sin(s.W2[-4]) * s.A[-3] * _sin(s.W2[-6] + math.pi / 2)
    return expit(1.5 * a - (s.W1[-1] * s.A[-2]) ** 2 + wave - (s.W2[-5] > 0))


def _mild(s: Any) -> Any:
    return expit(0.4 * s.W1[-1] - 0.3 * s.A[-1])


_SLOW: dict[str, Law] = {"W1": lambda s, c: 0.6 * s.W1[-1] + 0.8 * c.normal(), "W2": _coin}

PROCESSES: dict[str, Process] = {
    "1a": Process(
        "The paper's simple dependence",
        2,
        _treatment_1a,
        _outcome_1a,
        {"W1": _coin, "W2": lambda s, c: 1 + 3 * c.uniform() // 1, "W3": _coin},
        start=4,
    ),
    "1b": Process(
        "The paper's long dependence, randomised", 7, _balanced, _outcome_1b, _feedback()
    ),
    "1c": Process(
        "The paper's nonlinear observational study", 6, _treatment_1c, _outcome_1c, _feedback()
    ),
    "2a": Process(
        "The paper's simple trial",
        1,
        _balanced,
        lambda s, a: expit(1.5 * a + 0.5 * s.Y[-1] - 1.1 * s.W1[-1]),
        _feedback(),
        start=4,
    ),
    "2b": Process(
        "The paper's trial with long dependence",
        4,
        _balanced,
        lambda s, a: expit(1.5 * a + 0.5 * s.Y[-3] - 1.1 * s.W1[-4]),
        _feedback(2, 2),
    ),
    "sign_change": Process(
        "An effect whose sign depends on the context",
        1,
        _mild,
        lambda s, a: expit(
            0.5 * s.Y[-1] - 0.4 * s.W1[-1] + a * (1.5 * s.W1[-1] + 0.6 * s.W2[-1] - 0.2)
        ),
        _SLOW,
    ),
    "heavy_tail": Process(
        "A persistent continuous outcome with Student t(3) noise",
        1,
        _mild,
        lambda s, a: 0.95 * s.Y[-1] + 0.5 * s.W1[-1] + 0.5 * a,
        _SLOW,
        noise=lambda c: c.student(3),
    ),
    "rare": Process(
        "An outcome in about 1 row of 25",
        1,
        _mild,
        lambda s, a: expit(-3.7 + 0.5 * a + 0.5 * s.W1[-1] + 0.5 * s.Y[-1]),
        _SLOW,
    ),
    "no_effect": Process(
        "No effect at all",
        1,
        _mild,
        lambda s, a: expit(0.8 * s.Y[-1] + 0.7 * s.W1[-1] - 0.4) + 0 * a,
        _SLOW,
    ),
    "confounded": Process(
        "Strong confounding: bad days bring treatment, and last",
        2,
        lambda s: expit(-0.7 * s.Y[-1] - 0.5 * s.W1[-1] + 0.4 * s.A[-1]),
        lambda s, a: 0.5 * s.Y[-1] + 0.1 * s.Y[-2] + 0.6 * s.W1[-1] + 0.5 * a - 0.2,
        _SLOW,
        noise=lambda c: c.normal(),
    ),
    "nonlinear": Process(
        "Confounding through a product and a step, which a linear model cannot see",
        1,
        lambda s: expit(0.7 * s.W1[-1] * (2 * s.W2[-1] - 1) + 0.8 * (s.Y[-1] > 0) - 0.4),
        lambda s, a: s.W1[-1] * (2 * s.W2[-1] - 1) + 1.0 * (s.Y[-1] > 0) + 0.5 * a - 0.75,
        _SLOW,
        noise=lambda c: c.normal(),
    ),
    "carryover": Process(
        "A continuous outcome on which a randomised treatment lingers",
        2,
        _balanced,
        lambda s, a: 0.5 * s.Y[-1] + a * (0.4 + 0.3 * s.W1[-1]) + 0.5 * s.A[-1] + 0.3 * s.W1[-1],
        _SLOW,
        noise=lambda c: c.normal(),
    ),
    "feedback": Process(
        "Treatment changes a binary covariate that drives the next treatment and outcome",
        1,
        lambda s: expit(0.9 * s.W1[-1] - 0.45),
        lambda s, a: expit(0.5 * a + 1.5 * s.W1[-1] + 0.3 * s.Y[-1] - 1.2),
        {"W1": lambda s, c: c.coin(expit(2.0 * s.a - 1.2 + 0.4 * s.W1[-1]))},
    ),
    "feedback_continuous": Process(
        "The same with a continuous covariate and outcome",
        1,
        lambda s: expit(0.5 * s.W1[-1] - 0.3),
        lambda s, a: 0.4 * a + 0.7 * s.W1[-1] + 0.2 * s.Y[-1],
        {"W1": lambda s, c: 0.8 * s.a + 0.3 * s.W1[-1] + c.normal()},
        noise=lambda c: c.normal(),
    ),
}
