"""Confidence sequences: Waudby-Smith and others' asymptotic one, and its form for few draws."""

import numpy as np
from scipy.special import lambertw

from tstmle_py._arrays import Floats
from tstmle_py.errors import check_between, check_count

FIRST_LOOK = 20
PLANNED_ROWS = 500


def running_interval(
    terms: Floats,
    corrections: Floats,
    level: float,
    planned: int,
    variance: float | None = None,
    wait: int = 0,
) -> tuple[Floats, Floats, Floats]:
    """The running mean of ``terms``, with bounds that hold at every row at once.

    The sequence is tightest at row ``planned`` if the corrections have the given ``variance``.
    By default that guess comes from the rows before the first look, where the bounds are NaN.
    That look comes no earlier than row ``wait``.
    """
    alpha = 1 - check_between("level", level, 0, 1)
    check_count("planned_rows", planned, 1)
    t = np.arange(1, len(terms) + 1)
    mean = np.cumsum(terms) / t
    total = np.cumsum(np.square(corrections))
    # A constant start says nothing about the noise, so the looks wait for it to end.
    varied = np.flatnonzero(total > 0)
    first = max(FIRST_LOOK, wait, varied[0] + FIRST_LOOK // 2) if len(varied) else np.inf
    if first > len(terms):
        return mean, mean * np.nan, mean * np.nan
    first = int(first)
    if variance is None:  # the very first predictions are poor, so they are left out of the guess
        variance = float(
            np.square(corrections[first // 2 : first]).mean() or total[first - 1] / first
        )
    r = _tightest(alpha) / (planned * check_between("variance", variance, low=0))
    half = np.sqrt(2 * (total * r + 1) / (t**2.0 * r) * np.log(np.sqrt(total * r + 1) / alpha))
    half[: first - 1] = np.nan
    return mean, mean - half, mean + half


def _tightest(alpha: float) -> float:
    return float(-lambertw(-(alpha**2) / np.e, -1).real - 1)


def running_t(df: Floats, progress: Floats, alpha: float) -> Floats:
    """How many estimated standard errors hold at every look at once (Lai, 1976); NaN while no
    number does. ``progress`` is the information so far, over that which was planned.

    With many degrees of freedom these are the bounds of `running_interval`.
    """
    prior = 1 / (1 + _tightest(alpha) * progress)
    root = (alpha**2 * prior) ** (1 / (np.maximum(df, 0) + 1))
    return np.sqrt(df * (1 - root) / np.where((root > prior) & (df > 0), root - prior, np.nan))
