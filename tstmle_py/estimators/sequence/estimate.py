"""The effect of a sequence of treatments."""

from collections.abc import Hashable, Sequence
from functools import partial
from itertools import chain
from typing import Any

from tstmle_py._arguments import as_tuple, grouped
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.sequence.blocking import Blocking, design_and_blocks, design_of_draws
from tstmle_py.estimators.sequence.checks import sequence_checks
from tstmle_py.estimators.sequence.findings import sequence_result
from tstmle_py.estimators.sequence.regime import Regime
from tstmle_py.estimators.sequence.tmle import SequenceMethod, fit_sequence
from tstmle_py.estimators.tables.placebo import placebo as fit_placebo
from tstmle_py.reading.options import Reading
from tstmle_py.results.sequence import SequenceResult
from tstmle_py.series.block_layouts import by_node
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.roles import Roles

MAX_NODES = 100


def estimate_sequence(
    data: Any,
    treatment: Hashable | Sequence[Hashable],
    outcome: Hashable,
    *,
    covariates: Sequence[Hashable] = (),
    pre_treatment: Sequence[Hashable] = (),
    lags: int | str = "auto",
    summaries: Any = (),
    probability: Any = None,
    treated: Any = None,
    event: Any = None,
    time: Hashable | None = None,
    calendar_lags: bool | str | float = False,
    unit: Hashable | None = None,
    available: Hashable | None = None,
    outcome_bounds: tuple[float, float] | None = None,
    reading: Reading | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    cross_fit: Any = "blocked",
    fluctuation: str = "covariate",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    regime: Sequence[Any] = (1, 1),
    reference: Sequence[Any] | None = None,
    method: str = "regression",
    block_outcome: Any = "last",
    nodes: Sequence[Hashable] | None = None,
    censoring: Sequence[Hashable] = (),
    submodel: str = "local",
    bins: int | None = None,
    periods: Periods | None = None,
    placebo: bool = False,
    population: bool = False,
) -> SequenceResult:
    """Estimate the mean outcome of a block of rows under a sequence of treatments.

    The data, role and learner arguments are those of `estimate_effect`. ``probability`` may be a
    list with an entry for each treatment, where None means "estimate it". A stated
    ``probability_bound`` applies to the product of the estimated probabilities.

    Parameters
    ----------
    regime : sequence
        For each treatment of a block: 0 or 1, a probability, or a function from a DataFrame of
        histories to decisions or probabilities. Its length is the block's.
    reference : sequence, optional
        A second regime. The estimate is then the first one's mean less this one's.
    method : {"regression", "density"}
    block_outcome : {"last", "mean", "sum"} or function
        A function is given the block's rows as a DataFrame.
    nodes : column names, optional
        For data with one row per block: its columns in time order. ``treatment`` then lists the
        treatments among them.
    censoring : column names
        1 where a block stops being followed. In a plain series that is after the row's treatment
        and before its outcome.
    submodel : {"local", "universal"}
        How the density method targets.
    bins : int, optional
        Quantile bins for each continuous covariate in the density method.
    periods : Periods, optional
        With periods, a block is a run of periods, and each period's outcome is its mean.
    placebo : bool
        Also estimate a treatment's "effect" on the outcome just before its context.
    population : bool
        Give intervals for the population that the units came from.

    Returns
    -------
    SequenceResult
    """
    arguments = locals()
    roles = grouped(Roles, arguments, probability=None)
    options = grouped(FitOptions, arguments)
    estimand = Estimand.checked(grouped(Estimand, arguments))
    how = grouped(SequenceMethod, arguments)
    steps = _steps_of_regimes(regime, reference)
    blocking = Blocking(
        by_node(probability, len(steps["regime"])),
        None if nodes is None else as_tuple(nodes),
        as_tuple(censoring),
        block_outcome,
        # Each summary multiplies the density method's states, so it takes them only for a rule.
        refresh=method == "regression" or any(map(callable, chain(*steps.values()))),
    )
    with one_thread():
        design, blocks = design_and_blocks(
            data, roles, as_periods(periods), estimand, options, blocking, how.given()
        )
        regimes = {name: Regime.of(given, blocks, name) for name, given in steps.items()}
        tmle = fit_sequence(design, blocks, options, regimes, how)
        checks = sequence_checks(design, tmle)
        tables = {}
        if estimand.placebo:
            draws = design_of_draws(design, blocks)
            refit = partial(fit_effect, draws, options=options.for_other_rows())
            (tables["placebo"],), of_placebo = fit_placebo(draws, estimand, refit)
            checks += of_placebo
    return sequence_result(design, options, tmle, checks, tables)._announced()


def _steps_of_regimes(regime: Any, reference: Any) -> dict[str, tuple[Any, ...]]:
    steps = {"regime": as_tuple(regime)}
    if reference is not None:
        steps["reference"] = as_tuple(reference)
    lengths = {len(given) for given in steps.values()}
    if len(lengths) > 1 or not 0 < max(lengths) <= MAX_NODES:
        raise InputError(
            f"regime must have from 1 to {MAX_NODES} entries, one for each treatment of a block, "
            "and reference as many."
        )
    return steps
