"""How the treatment was drawn, and all that follows from it: the steps, the folds, the variance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.ensembles.folds import Fold, blocked_by_time, blocked_folds, blocked_within
from tstmle_py.errors import InputError, TstmleWarning
from tstmle_py.series.context import Term
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.occasions import SharedDraws, time_index
from tstmle_py.series.series import Series
from tstmle_py.series.set_aside import MissingConfounders
from tstmle_py.series.summaries import Summary
from tstmle_py.targeting.variance import Clustered, Martingale, Variance

LEAST_UNITS = 5
_MOST_FROM_A_CAUSE = 0.6
"""The correlation of treatments beyond which a date leaves too few units to compare."""


@dataclass(frozen=True, kw_only=True)
class Design:
    """A step is the paper's time point: a row of the input, or a period of its rows."""

    series: Series
    """With a row for each step."""
    lags: int
    summaries: Sequence[Summary]
    """These two make a step's context from ``series``. Periods hold theirs as columns already."""
    row_lags: int
    """How many rows of the input the context reaches back."""
    shared: SharedDraws | None = None
    """Set if the steps of one time do not have draws of their own."""
    may_be_held: bool = False
    """Whether the steps are rows only for want of a clear sign that the treatment was held."""
    population: bool = False
    checks: Sequence[Check] = ()
    notices: Sequence[TstmleWarning] = ()
    missing_confounders: MissingConfounders | None = None

    layout: Layout | None = None
    """Set if the steps are periods. The fields that follow are about them."""
    usable: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """The periods that have a treatment, an outcome, and a chance of each arm."""
    confounded_with_time: bool = False
    no_models_because: str | None = None
    terms: Mapping[str, Term] = field(default_factory=dict)
    """By column of ``series``, the part of the input rows' context that it holds."""

    @property
    def step(self) -> str:
        return "row" if self.layout is None else "period"

    @property
    def input_series(self) -> Series:
        return self.series if self.layout is None else self.layout.series

    @property
    def too_few_for_models(self) -> bool:
        return self.no_models_because is not None

    @property
    def randomised(self) -> bool:
        """Whether chance is known to have chosen the treatments."""
        in_cycles = self.layout is not None and bool(self.layout.periods.cycle)
        return in_cycles or self.series.probability is not None

    @property
    def has_working_outcome(self) -> bool:
        """Whether a step's outcome stands for a sum, and so may lie beyond any of the input's."""
        return self.layout is not None and self.layout.working_outcome is not None

    # The variance

    @property
    def shared_draw_ids(self) -> Ints | None:
        """By step, the number of its draw, if steps share draws."""
        return self.shared.time_of_row if self.shared else None

    @property
    def martingale(self) -> Martingale:
        """The variance for the steps at hand, by which the checks go."""
        return Martingale(self.shared.time_of_row if self.shared else self.series.slots)

    def variance(self, with_outcomes: Ints) -> Variance:
        """The variance for the question that was asked, given the steps that have outcomes."""
        if not self.population:
            return self.martingale
        self.require_units(with_outcomes)
        return Clustered(self.series.units, self.shared_draw_ids)

    def sum_by_draw(self, values: Floats, steps: Ints) -> Floats:
        """In order of time, if steps share draws; and else as they are."""
        if self.shared is None:
            return values
        draws = np.unique(self.shared.time_of_row[steps], return_inverse=True)[1]
        return np.bincount(draws, values).astype(float)

    def overlap_of_blocks(self, first_steps: Ints, length: int) -> int:
        """How many draws apart two blocks can begin and still hold one in common. They do overlap
        where units that share their draws are cut at different times."""
        if self.shared is None:
            return 0
        starts = np.unique(self.shared.time_of_row[first_steps])
        return length - 1 if np.any(np.diff(starts) < length) else 0

    def require_units(self, steps: Ints | Bools) -> None:
        """Steps that were set aside count too, so that setting them aside causes no refusal."""
        series = self.series
        seen = ~np.isnan(series.outcome.values)
        set_aside = (series.units[rows & seen] for rows in series.set_aside.values())
        count = len(np.unique(np.concatenate([series.units[steps], *set_aside])))
        if count < LEAST_UNITS:
            raise InputError(
                f"An interval for a population needs at least {LEAST_UNITS} units with outcomes "
                f"to analyse, but {quoted(self.series.unit_name)} has {count}. Add "
                f"{LEAST_UNITS - count} more, or leave population out for an interval about the "
                "units at hand."
            )

    def scope(self, steps: Ints, averaged_over: str) -> str:
        """How a finding opens: with what the ``steps`` analysed stand for."""
        if self.layout and self.layout.is_shared and len(self.input_series.unit_labels) > 1:
            averaged_over += ", each shared by all units"
        if not self.population:
            return f"Over {averaged_over}"
        units = len(np.unique(self.series.units[steps]))
        return f"In the population that these {units:,} units came from, going by {averaged_over}"

    # Holding steps out

    def rows_per_draw(self, steps: Ints) -> float:
        """How many of the ``steps`` count as one piece of evidence about the treatment."""
        return self.shared.design_effect(steps) if self.shared else 1.0

    def can_hold_out_one_step(self, known: bool) -> bool:
        """False if a model that trained on a step's own time would learn its draw.

        Where the probability is not ``known``, treatments that go together in part are the sign of
        a cause on that date, and the other units' rows are the only way to adjust for it.
        """
        if self.shared is None or not self.shared.strong:
            return True
        return not known and self.shared.correlation < _MOST_FROM_A_CAUSE

    def blocked_folds(
        self, steps: Ints, after: int, before: int, unit_levels: bool = False
    ) -> list[list[Fold]]:
        """Contiguous blocks that keep each draw whole, in the order in which to try them.

        With ``unit_levels``, the learners fit each unit's level, and so must train on every unit.
        """
        across_units = blocked_folds(len(steps), after, before)
        if self.shared and self.shared.strong:
            by_time = blocked_by_time(self.shared.time_of_row[steps], after, before)
            return (
                [by_time]
                if self.shared.correlation >= _MOST_FROM_A_CAUSE
                else [by_time, across_units]
            )
        if not (self.series.adjusts_for_unit or unit_levels):
            return [across_units]
        # Units that are too short to be cut up with these gaps are held out whole.
        return [blocked_within(self.series.units[steps], after, before), across_units]

    def arrivals(self, steps: Ints, delay: int = 0) -> tuple[Ints, int]:
        """The ``steps`` in order of time, and how many more may arrive before one can be learned
        from: until its outcome is in, and every step of its draw has been predicted."""
        series = self.series
        order = np.argsort(series.arrival[steps])
        interleaved = np.any(np.diff(series.units[steps][order]) < 0)
        abreast = len(series.unit_labels) if interleaved else 1
        rest_of_draw = abreast - 1 if self.shared else 0
        return order, delay * abreast + rest_of_draw

    def input_times(self) -> Ints:
        """By row of the input, its rank in time. Rows that share a draw share a rank."""
        if self.layout and self.layout.is_shared:
            return self.layout.boundaries.occasions.of_row
        return time_index(self.input_series) if self.shared else self.input_series.arrival
