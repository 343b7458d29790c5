"""Check that a randomised treatment does not decide whose outcome is missed."""

import numpy as np
from scipy.special import ndtr, stdtr

from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import DataWarning
from tstmle_py.series.series import Series

MISSED_BY_ARM = "missed_by_arm"
_LEAST_MISSED, _LEVEL = 3, 0.05


def missed_checks(
    series: Series, arms: Floats, chances: Floats, missed: Ints, rows: Ints
) -> list[Check]:
    """Each draw gave one of the ``arms`` to so many ``rows``, of which some were ``missed``.
    ``chances`` runs over arms and draws."""
    given = np.c_[: len(chances)] == arms
    if missed.sum() < _LEAST_MISSED or missed.sum() == rows.sum() or not given.any(axis=1).all():
        return []
    share, n = missed.sum() / rows.sum(), len(arms)
    excess, spread = missed - share * rows, chances * (1 - chances)
    squares = ((given - chances) @ excess) ** 2
    by_row = squares / np.maximum(spread @ rows * share * (1 - share), 1e-300)
    p = 2 * ndtr(-np.sqrt(by_row))
    if rows.max() > 1 and n > 2:  # a holiday takes several rows of one period
        by_draw = squares / np.maximum(spread @ excess**2, 1e-300)
        t = np.sqrt(by_draw * (n - 2) / np.maximum(n - by_draw, 1e-9))
        p = np.maximum(p, 2 * stdtr(n - 2, -t))
    least = min(float(p.min()) * (len(p) if len(p) > 2 else 1), 1.0)
    shares = given @ missed / (given @ rows)
    high, low = (plain(series.arms[at]) for at in (shares.argmax(), shares.argmin()))
    warning = DataWarning(
        f"Missed outcomes differ by arm: {shares.max():.0%} are missing where "
        f"{quoted(series.treatment.name)} is {high}, and {shares.min():.0%} where it is {low}. If "
        "they were missed for how they would have turned out, as on bad days, the effect is "
        "biased. Record the outcome also when the treatment is not followed."
    )
    meaning = "p-value of equal shares of missed outcomes in the arms"
    return [checked(MISSED_BY_ARM, least, meaning, least < _LEVEL, warning)]
