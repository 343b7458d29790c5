"""``ltmle``: the mean outcome under a regime, or the contrast of two."""

import sys
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.common import RList, refuse_others
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.longitudinal.nodes import (
    Panel,
    cleaned,
    is_binary,
    read_panel,
    scaled,
    two_numbers,
)
from tstmle_py.compat.longitudinal.outcome import Step, clever_weights, regress_backwards
from tstmle_py.compat.longitudinal.regimes import check_complete, read_regimes
from tstmle_py.compat.longitudinal.regression import (
    outcome_models,
    read_libraries,
    treatment_models,
)
from tstmle_py.compat.longitudinal.results import Findings, as_result, design_of, inside
from tstmle_py.compat.longitudinal.robust_variance import robust_variance
from tstmle_py.compat.longitudinal.study import Study
from tstmle_py.compat.longitudinal.treatment import Mechanism, fit_mechanisms
from tstmle_py.compat.streams import current, seeded
from tstmle_py.compat.super_learner.sample import cv_settings, row_ids, row_weights
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import (
    InputError,
    OptionWarning,
    OverlapWarning,
    SparseOutcomeWarning,
    check_choice,
)
from tstmle_py.targeting.estimate import Estimate

_REHEARSAL_ROWS = 50
_BOUNDED_SHARE, _RARE_SHARE = 0.01, 0.03
"""R warns of the influence curve's variance if more rows are bounded, or fewer have an event."""


def ltmle(
    data: Any,
    Anodes: Any,
    Cnodes: Any = None,
    Lnodes: Any = None,
    Ynodes: Any = None,
    survivalOutcome: bool | None = None,
    Qform: Any = None,
    gform: Any = None,
    abar: Any = None,
    rule: Any = None,
    gbounds: Any = (0.01, 1),
    Yrange: Any = None,
    deterministic_g_function: Any = None,
    stratify: bool = False,
    SL_library: Any = "glm",
    SL_cvControl: Any = None,
    estimate_time: bool = True,
    gcomp: bool = False,
    iptw_only: bool = False,
    deterministic_Q_function: Any = None,
    variance_method: str = "tmle",
    observation_weights: Any = None,
    id: Any = None,
    *,
    seed: int | None = None,
    **others: Any,
) -> RList:
    """The longitudinal TMLE of the R package ltmle, for independent rows with a column per node.

    The columns are in the order of time, and the nodes are given by name. ``abar`` has a value for
    each treatment, or a matrix with a row of them for each row. ``rule`` is a function of one row
    that returns those values. A list of two of either asks for a contrast: treatment, then control.
    ``Qform`` is a dict of formulas by node. ``gform`` is a list of formulas, or of chances by row.
    ``SL_library`` is "glm", "default", a library for `SuperLearner`, or a dict of "Q" and "g".
    The deterministic functions are called as in R, with positions of columns from 0.
    ``seed`` is as if ``set_seed`` were called first, for this call only.

    Returns
    -------
    dict
        For one regime, ``estimates`` and ``IC``, each by estimator; for two, ``beta`` and its
        ``IC``. Both have ``cum.g``, ``Qstar``, ``fit`` and ``formulas``. Pass it to `summary`.
    """
    refuse_others(ltmle, others)
    check_choice("variance_method", variance_method, ("tmle", "ic", "iptw"))
    for function in (deterministic_g_function, deterministic_Q_function):
        if not (function is None or callable(function)):
            raise InputError(f"A deterministic function must be a function, not {function!r}.")
    cv_control = cv_settings(SL_cvControl, "SL_cvControl")
    if cv_control["validRows"] is not None:
        raise InputError("SL_cvControl cannot have validRows, since each node has its own rows.")
    panel = read_panel(data, {"A": Anodes, "C": Cnodes, "L": Lnodes, "Y": Ynodes}, survivalOutcome)
    regimes, binary = read_regimes(panel, abar, rule), is_binary(panel)
    panel = replace(
        panel, deterministic_q=deterministic_Q_function, deterministic_g=deterministic_g_function
    )
    panel, scale = scaled(cleaned(panel), Yrange)
    check_complete(panel, regimes)

    known = known_chances(gform, panel, len(regimes))
    plain = not (gcomp or stratify or id is not None or deterministic_Q_function)
    robust = binary and plain and bool(panel.nodes.AC)
    if variance_method == "iptw" and not robust:
        warn(
            OptionWarning,
            "As in R, the variance is the influence curve's: the others need a binary outcome, and "
            "no id, stratify, gcomp or deterministic_Q_function.",
        )
    study = Study(
        panel=panel,
        regimes=regimes,
        outcome_models=outcome_models(panel, Qform, stratify),
        treatment_models=treatment_models(panel, gform, stratify) if known is None else {},
        known_chances=known,
        gbounds=_bounds(gbounds),
        weights=row_weights(observation_weights, panel.n, "observation_weights"),
        ids=row_ids(id, panel.n),
        libraries=read_libraries(SL_library),
        cv_control=cv_control,
        stratify=bool(stratify),
        gcomp=bool(gcomp),
        iptw_only=bool(iptw_only),
        variance_method=variance_method if robust else "ic",
    )
    with seeded(seed), one_thread():
        if estimate_time and panel.n >= _REHEARSAL_ROWS:
            _rehearse(study)
        findings = _analyse(study)
    _check(study, findings, binary, robust)
    return as_result(study, findings, binary, scale)


def _bounds(given: Any) -> tuple[float, float]:
    low, high = two_numbers(given, "gbounds")
    if low < 0 or high > 1:
        raise InputError(f"gbounds must lie in [0, 1], not {given!r}.")
    return low, high


def known_chances(gform: Any, panel: Panel, count: int) -> Floats | None:
    """A numeric ``gform`` by regime, row and node. R's array has the regime last."""
    if gform is None or np.asarray(gform).dtype.kind not in "iuf":
        return None
    chances, shape = np.asarray(gform, dtype=float), (panel.n, len(panel.nodes.AC))
    chances = chances.reshape(chances.shape + (1,) * (3 - chances.ndim))
    if chances.shape not in ((*shape, 1), (*shape, count)) or (abs(chances - 0.5) > 0.5).any():
        raise InputError(
            f"A numeric gform must hold chances in {shape[0]} rows, with a column for each of the "
            f"{shape[1]} treatment and censoring nodes, and perhaps a layer for each regime."
        )
    if panel.deterministic_g is not None:
        raise InputError("A numeric gform leaves nothing for deterministic_g_function to set.")
    return np.broadcast_to(chances, (*shape, count)).transpose(2, 0, 1)


def _rehearse(study: Study) -> None:
    """Time the analysis of a few rows. As in R, this uses random numbers."""
    rows, start = current().sample(study.panel.n, _REHEARSAL_ROWS), time.monotonic()
    if study.libraries == (None, None):  # GLMs are quick, and draw nothing
        return
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _analyse(replace(study.rows(rows), variance_method="ic"))
        minutes = (time.monotonic() - start) / 60 * np.sqrt(study.panel.n / _REHEARSAL_ROWS)
        if minutes >= 1:
            print(f"ltmle will take about {minutes:.0f} minute(s).", file=sys.stderr)


def _analyse(study: Study) -> Findings:
    mechanisms = fit_mechanisms(study)
    weighted = [_iptw(study, *pair) for pair in zip(study.regimes, mechanisms, strict=True)]
    if study.iptw_only:
        unknown = Estimate(np.nan, np.full_like(weighted[0].influence, np.nan))
        return Findings([unknown] * len(weighted), weighted, mechanisms, [[] for _ in weighted])
    steps = regress_backwards(study, mechanisms)
    means = [_mean(study, own) for own in steps]
    if study.variance_method == "ic":
        return Findings(means, weighted, mechanisms, steps)
    values = inside(np.array([mean.value for mean in means]))
    variance = robust_variance(study, mechanisms, steps, design_of(len(means)), values)
    return Findings(means, weighted, mechanisms, steps, variance)


def _by_id(study: Study, value: float, curve: Floats) -> Estimate:
    """With ids, each has one term: its rows' sum, over the mean number of rows."""
    curve = curve / study.weights.mean()
    if study.ids is None:
        return Estimate(value, curve)
    sums = pd.Series(curve).groupby(study.ids).sum(min_count=1).to_numpy()
    return Estimate(value, sums * len(sums) / len(curve))


def _iptw(study: Study, regime: Floats, g: Mechanism) -> Estimate:
    """The followers' mean outcome, weighted by 1 / g."""
    panel, last = study.panel, study.panel.nodes.Y[-1]
    clever, y = clever_weights(panel, regime, last, g, study.weights), np.nan_to_num(panel[last])
    value = float(np.average(y, weights=clever)) if clever.any() else np.nan
    return _by_id(study, value, clever * (y - value))


def _mean(study: Study, steps: list[Step]) -> Estimate:
    """psi is the mean of the first Q, and D = sum of the steps' weighted residuals + Q - psi."""
    q = steps[0].q if steps else study.panel[study.panel.nodes.Y[-1]]
    if np.isnan(q).any():
        raise InputError("The regime must give every row its treatments before the first L or Y.")
    value = float(np.average(q, weights=study.weights))
    return _by_id(study, value, sum(step.influence for step in steps) + study.weights * (q - value))


def _check(study: Study, findings: Findings, binary: bool, robust: bool) -> None:
    if any(np.isnan(mean.value) for mean in findings.weighted):
        warn(
            OverlapWarning,
            "No uncensored row follows the regime to the end. Its estimate rests on the "
            "regressions alone, and its standard error does not show that.",
        )
    if binary and any(mean.value in (0, 1) for mean in findings.weighted):
        warn(
            SparseOutcomeWarning,
            "The rows that follow a regime all have the same outcome, so its standard error can "
            "be near zero whatever the truth.",
        )
    if study.variance_method != "ic" or study.iptw_only:
        return
    step = "The standard error is the influence curve's, which can then be much too small."
    step += " Use variance_method='tmle'." if robust else ""
    shares = np.concatenate([g.share_left_by_bounds() for g in findings.mechanisms])
    if (bounded := np.mean(shares[~np.isnan(shares)] < 1)) > _BOUNDED_SHARE:
        warn(OverlapWarning, f"gbounds raised the chance of {bounded:.0%} of the rows. {step}")
    if binary and (events := np.nanmean(study.panel[study.panel.nodes.Y[-1]])) < _RARE_SHARE:
        warn(SparseOutcomeWarning, f"Only {events:.1%} of the outcomes are 1. {step}")
