"""Checks on what decides whose outcome is missed, and on what else is missing."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, stdtr

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.diagnostics.nodes import TreatmentNode
from tstmle_py.errors import ConfoundingWarning, DataWarning, listed
from tstmle_py.series.arms import by_arm
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series
from tstmle_py.series.set_aside import MissingConfounders
from tstmle_py.targeting.least_squares import less_group_means

_LEAST_MISSED, _LEVEL = 3, 0.01
_PREDICTS_OUTCOME_Z, _SELECTIVE_LEVEL = 3.0, 0.02


def missed_by_node(
    series: Series, nodes: Sequence[TreatmentNode], draw_ids: Ints | None
) -> list[Check]:
    """Over all the treatments whose probability was stated."""
    stated = [(node, by_arm(node.stated)) for node in nodes if node.stated is not None]
    if not stated:
        return []
    arms = np.concatenate([node.treatment for node, _ in stated])
    missed = np.concatenate([node.missed for node, _ in stated]).astype(int)
    rows = np.concatenate([node.rows for node, _ in stated])
    chances = np.hstack([g for _, g in stated])
    draws = None if draw_ids is None else draw_ids[rows]
    return _missed_checks(series, arms, chances, missed, np.ones(len(arms), dtype=int), draws)


def missed_by_period(layout: Layout, draw_ids: Ints | None) -> list[Check]:
    series, arms = layout.series, len(layout.series.arms)
    expected = layout.count(layout.expected)
    missed = expected - layout.count(layout.counted)
    stated = layout.probability
    chances = np.full((arms, len(layout)), 1 / arms) if stated is None else by_arm(stated)
    used = expected > 0
    draws = None if draw_ids is None else draw_ids[used]
    treatment = layout.treatment[used]
    return _missed_checks(series, treatment, chances[:, used], missed[used], expected[used], draws)


def selective_column(layout: Layout) -> str | None:
    """A part of the rows' context that, within the periods, predicts both the outcome and whether
    it is missed, under some treatment. A period's recorded outcomes then misstate its mean."""
    series, rows = layout.series, np.flatnonzero(layout.expected)
    y = series.outcome.values[rows]
    missed = np.isnan(y)
    if missed.sum() < _LEAST_MISSED or (~missed).sum() < LEAST_ROWS:
        return None
    context = build_context(series, 1, (), rows)

    def within_periods(values: Floats, among: Bools) -> Floats:
        periods = np.unique(layout.of_row[rows[among]], return_inverse=True)[1]
        return less_group_means(values[among], periods)

    def z_of(terms: Floats) -> float:
        return abs(float(terms.sum())) / max(float(np.linalg.norm(terms)), 1e-9)

    everywhere = np.ones(len(rows), dtype=bool)
    given = layout.treatment[layout.of_row[rows]]
    groups = [everywhere, *(given == arm for arm in range(len(series.arms)))]
    outcome, blanks = within_periods(y, ~missed), within_periods(missed * 1.0, everywhere)
    outcome /= max(float(outcome.std()), 1e-300)
    tests = []
    for term, column in zip(context.terms, context.matrix.T, strict=True):
        column = column / max(float(column.std()), 1e-300)
        if (
            not term.indicator
            and z_of(outcome * within_periods(column, ~missed)) > _PREDICTS_OUTCOME_Z
        ):
            scores = blanks * within_periods(column, everywhere)
            tests += [(z_of(scores[group]), term.source) for group in groups]
    z, name = max(tests, default=(0.0, ""))
    return name if 2 * ndtr(-z) * max(len(tests), 1) < _SELECTIVE_LEVEL else None


def selective_check(column: str) -> Check:
    """For an analysis that may not look ahead, and so has no stand-ins."""
    warning = DataWarning(
        f"Within the periods, {quoted(column)} goes with both the outcome and whether it is "
        "missing, so their means may be biased. Fitting forward cannot allow for that; "
        "estimate_effect (tstmle estimate) with the default cross_fit does."
    )
    return checked("selective_means", 1, "1 if a period's recorded outcomes mislead", True, warning)


def missing_confounder_checks(lacking: MissingConfounders | None, rows: Ints) -> list[Check]:
    """Whether any of the ``rows`` analysed lacks a value that drives both treatment and outcome."""
    if lacking is None or not lacking.names:
        return []
    share = float(lacking.rows[rows].mean())
    warning = ConfoundingWarning(
        f"{listed(lacking.names)} goes with both the treatment and the outcome, but is missing in "
        f"{share:.0%} of the rows analysed, where it cannot be adjusted for. Fill it in, or mark "
        "those rows with available= (--available)."
    )
    meaning = "share of the rows analysed that lack a confounder"
    return [checked("missing_confounder", share, meaning, share > 0, warning)]


def _missed_checks(
    series: Series, arms: Floats, chances: Floats, missed: Ints, rows: Ints, draws: Ints | None
) -> list[Check]:
    """A score test. Each step gave one of the ``arms`` to so many ``rows``, of which some were
    ``missed``. ``chances`` runs over arms and steps, and steps may share ``draws``."""
    given = np.arange(len(chances))[:, None] == arms
    if missed.sum() < _LEAST_MISSED or missed.sum() == rows.sum() or not given.any(axis=1).all():
        return []
    n = len(arms)
    share = missed.sum() / rows.sum()
    excess = missed - share * rows
    spread = chances * (1 - chances)
    squares = ((given - chances) @ excess) ** 2
    by_row = squares / np.maximum(spread @ rows * share * (1 - share), 1e-300)
    p = 2 * ndtr(-np.sqrt(by_row))
    if rows.max() > 1 and n > 2:  # a holiday takes several rows of one period
        by_step = squares / np.maximum(spread @ excess**2, 1e-300)
        t = np.sqrt(by_step * (n - 2) / np.maximum(n - by_step, 1e-9))
        p = np.maximum(p, 2 * stdtr(n - 2, -t))
    if draws is not None:
        by_draw = np.array([np.bincount(draws, line) for line in (given - chances) * excess])
        variance = np.maximum(np.sum(by_draw**2, axis=1), 1e-300)
        p = np.maximum(p, 2 * ndtr(-np.sqrt(squares / variance)))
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
    return [checked("missed_by_arm", least, meaning, least < _LEVEL, warning)]
