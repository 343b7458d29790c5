"""Tell a treatment that is held from one that is drawn afresh, even if it is sticky.

Given their number, the switches of a fresh draw fall at random among the rows, so some runs are
short. A held treatment switches on a grid, or has no short runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, ndtr

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.series.arms import chance_of, forced
from tstmle_py.series.periods.grids import Grid, best_grid
from tstmle_py.series.periods.occasions import Occasions

FEW_SWITCHES = 2
_GRID_ALARM, _RUNS_ALARM = 0.001, 0.005
_GRID_ONCE_HELD = 0.02
_STICKY = 0.1
"""The least chance of a switch that is taken as ordinary for a fresh draw."""
_MANY_SWITCHES, _SHORT_SHARE = 25, 0.75
_SHUFFLES, _MOST_RUNS = 2_000, 200


@dataclass(frozen=True)
class Held:
    """The sign that a treatment is held, and its grid. With no grid, each run is a period."""

    sign: str
    grid: Grid | None = None


@dataclass(frozen=True)
class Runs:
    lengths: Ints
    arms: Floats
    units: Ints

    @classmethod
    def of(cls, treatment: Floats, units: Ints) -> "Runs":
        opens = np.flatnonzero(opens_run(treatment, units))
        return cls(np.diff(opens, append=len(units)), treatment[opens], units[opens])

    @property
    def switches(self) -> int:
        return int(np.count_nonzero(np.diff(self.units) == 0))

    @property
    def most_switches(self) -> int:
        """In any one unit."""
        return int(np.bincount(self.units).max()) - 1

    def last(self, rows: float) -> bool:
        """Whether runs are on average this long, both of the commonest treatment and of others."""
        if len(self.arms) < 2:
            return False
        arms = np.unique(self.arms, return_inverse=True)[1]
        commonest = arms == np.bincount(arms, self.lengths).argmax()
        sides = self.lengths[commonest], self.lengths[~commonest]
        return all(len(run_lengths) and run_lengths.mean() >= rows for run_lengths in sides)

    @property
    def few(self) -> int:
        """Up to this many switches give only one treatment a second run."""
        return max(len(np.unique(self.arms)), FEW_SWITCHES)

    def chance_of_so_few_short(self) -> float:
        """A Monte Carlo p-value of the sum of 1 / length, against switches at random rows.

        A unit's last run is left out of the sum, since the series may have stopped within it.
        """
        lengths = self.lengths[:_MOST_RUNS]
        units = self.units[:_MOST_RUNS]
        ended = np.append(np.diff(units) == 0, False)
        random = np.random.default_rng(0)
        shuffled = np.zeros(_SHUFFLES)
        for unit in np.unique(units[ended]):
            run_lengths = lengths[units == unit]
            shares = random.dirichlet(np.ones(len(run_lengths)), _SHUFFLES)
            # Dirichlet-multinomial counts are uniform over the ways to cut the rows into runs.
            cut = 1 + random.multinomial(run_lengths.sum() - len(run_lengths), shares)
            shuffled += (1 / cut[:, :-1]).sum(axis=1)
        return float(np.mean(shuffled <= np.sum(1 / lengths[ended]) + 1e-9))


def opens_run(treatment: Floats, units: Ints) -> Bools:
    return np.append(True, (np.diff(treatment) != 0) | (np.diff(units) != 0))[: len(units)]


def drawn(occasions: Occasions) -> Bools:
    """The occasions whose treatment is known, and is not said to have been forced."""
    known = ~np.isnan(occasions.treatment)
    return known if occasions.probability is None else known & ~forced(occasions.probability)


def recognise(occasions: Occasions) -> Held | None:
    known = drawn(occasions)
    treatment = occasions.treatment[known]
    units = occasions.units[known]
    runs = Runs.of(treatment, units)
    if not runs.last(1):
        return None
    if not runs.switches:
        return Held("never changes within a unit") if runs.last(2) else None
    if occasions.probability is None:
        sign = _long_runs(runs)
    else:
        sign = _unexplained(treatment, units, occasions.probability[..., known], runs)
    grid = best_grid(occasions, known) if runs.switches > FEW_SWITCHES else None
    if grid is None or grid.chance > (_GRID_ONCE_HELD if sign else _GRID_ALARM):
        return Held(sign) if sign else None
    first = opens_run(grid.index[known].astype(float), units)
    if coarser := _held_across(Runs.of(treatment[first], units[first])):
        return Held(coarser)
    size = grid.tick if grid.length == 1 else f"stretch of {grid.length} {grid.tick}s"
    return Held(f"is constant within each {size}", grid)


def may_be_held(occasions: Occasions) -> bool:
    """Whether the runs are too few and too long to rule it out."""
    known = drawn(occasions)
    runs = Runs.of(occasions.treatment[known], occasions.units[known])
    if occasions.probability is not None or runs.switches > 20 or not runs.last(4):
        return False
    return runs.chance_of_so_few_short() < 0.4


def _long_runs(runs: Runs) -> str | None:
    """With few switches an analysis by row has little to go on, so less evidence is asked for."""
    count = runs.switches
    if count <= FEW_SWITCHES:
        return f"switches only {('once', 'twice')[count - 1]}" if runs.last(3) else None
    if runs.most_switches <= FEW_SWITCHES and runs.last(5):
        return "switches at most twice in each unit"
    if count <= runs.few and runs.last(3):
        return "seldom comes back to a value that it has left"
    level = _RUNS_ALARM
    if runs.last(4):
        # The rarer the switches are for a merely sticky treatment, the less the lengths must say.
        sticky = bdtr(count, int(runs.lengths.sum() - len(runs.lengths)) + count, _STICKY)
        level = max(level, 0.4 ** (count - 2), min(0.002 / max(sticky, 1e-9), 1.5 * 0.8**count))
    if count > _MANY_SWITCHES:
        # Among many runs even a weekly habit is significant, so the lack must also be large.
        rate = 1 / runs.lengths.mean()
        if np.mean(1 / runs.lengths) * (1 - rate) >= -_SHORT_SHARE * rate * np.log(rate):
            return None
    if runs.last(2) and runs.chance_of_so_few_short() < level:
        return f"comes in long runs ({runs.lengths.mean():.0f} rows on average)"
    return None


def _held_across(periods: Runs) -> str | None:
    """Whether periods on a grid are themselves held, as the days of a week's treatment are."""
    if periods.last(3) and (sign := _long_runs(periods)):
        return sign.partition(" (")[0]
    return None


def _unexplained(treatment: Floats, units: Ints, chance: Floats, runs: Runs) -> str | None:
    to_switch = (1 - chance_of(treatment[:-1], chance[..., 1:]))[np.diff(units) == 0]
    expected = to_switch.sum()
    spread = np.sqrt(to_switch @ (1 - to_switch))
    rare = ndtr((runs.switches + 0.5 - expected) / spread) < _GRID_ALARM
    if rare and runs.switches < 0.6 * expected and runs.last(2):
        return (
            f"switches {runs.switches:,} time(s), where the stated probability would give about "
            f"{expected:,.0f}"
        )
    return _long_runs(runs) if runs.switches <= runs.few else None
