"""Periods of one length, on whose boundaries every switch of treatment falls."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from tstmle_py._arrays import Bools, Ints
from tstmle_py.series.periods.occasions import Occasions
from tstmle_py.series.periods.options import DAY

_LONGEST = 400
_SCREEN = 30


@dataclass(frozen=True)
class Grid:
    index: Ints
    """For each occasion, its period's number within the unit."""
    length: int
    tick: str
    """What the length counts: "row", "step", "day" or "hour"."""
    phase: Ints
    """For each occasion, the ticks from its unit's first occasion to the start of period 0."""
    chance: float = 1.0
    """That switches at random occasions would all fall on such boundaries."""

    @property
    def shifted(self) -> bool:
        """Whether a unit's first occasion is not the start of a period."""
        return bool(self.phase.any())


def switches(occasions: Occasions, known: Bools) -> tuple[Ints, Ints]:
    """The occasions on either side of each switch. Blank occasions do not end a run."""
    at = np.flatnonzero(known)
    changed = (np.diff(occasions.treatment[at]) != 0) & (np.diff(occasions.units[at]) == 0)
    return at[:-1][changed], at[1:][changed]


def fit_grid(
    occasions: Occasions, known: Bools, ticks: Ints, length: int, tick: str
) -> Grid | None:
    """Periods of ``length`` ticks, from each unit's first occasion if its switches allow."""
    ticks = occasions.since_start(ticks)
    unit = np.cumsum(occasions.opens_unit) - 1
    before, after = switches(occasions, known)
    low, high = ticks[before], ticks[after]
    phase = np.zeros(unit[-1] + 1, dtype=int)
    off = np.unique(unit[before][low // length == high // length])
    for misfit in off:
        its_switches = slice(*np.searchsorted(unit[before], [misfit, misfit + 1]))
        # Of the phases that fit, the latest begins its first whole period soonest.
        tried = np.unique(
            np.concatenate([low[its_switches][:_SCREEN] + 1, high[its_switches][:_SCREEN]]) % length
        )
        fits = (
            (high[its_switches, None] - tried) // length
            > (low[its_switches, None] - tried) // length
        ).all(axis=0)
        if not fits.any():
            return None
        phase[misfit] = tried[fits][-1] - length
    index = (ticks - phase[unit]) // length
    within = np.diff(occasions.units[known]) == 0
    gaps = within.sum()
    boundaries = (np.diff(index[known]) != 0)[within].sum()
    count = len(low)
    log_chance = gammaln([boundaries + 1, gaps - count + 1]).sum()
    log_chance -= gammaln([boundaries - count + 1, gaps + 1]).sum()
    log_chance += len(off) * np.log(length)
    return Grid(index, length, tick, phase[unit], float(np.exp(min(log_chance, 0))))


def best_grid(occasions: Occasions, known: Bools) -> Grid | None:
    """The grid that chance explains least well."""
    before, after = switches(occasions, known)
    if not len(before):
        return None
    follows = np.diff(occasions.units[before]) == 0
    grids = []
    for tick, ticks in _axes(occasions):
        ticks = occasions.since_start(ticks)
        low, high = ticks[before], ticks[after]
        if (low == high).any():
            continue
        longest = int(np.min((high[1:] - low[:-1] - 1)[follows], initial=ticks.max()))
        lengths = {*range(1, min(longest, _LONGEST) + 1), int(np.gcd.reduce(high))}
        if tick == "hour":  # longer periods are counted in days
            lengths &= {*range(1, 13)}
        for length in sorted(lengths - {1} if tick in ("row", "step") else lengths, reverse=True):
            # Two switches in a row must be able to lie a whole number of periods apart.
            room = (high[1:] - low[:-1] - 1) // length > (low[1:] - high[:-1]) // length
            if room[follows].all() and (grid := fit_grid(occasions, known, ticks, length, tick)):
                grids.append(grid)
    return min(grids, key=lambda grid: grid.chance, default=None)


def _axes(occasions: Occasions) -> Iterator[tuple[str, Ints]]:
    """The ways of counting time, calendar first."""
    time = occasions.time
    if time is not None and (elapsed := np.diff(time)[~occasions.opens_unit[1:]]).any():
        step = float(np.quantile(elapsed[elapsed != 0], 0.25, method="lower"))
        if occasions.dated:
            yield "day", (time // DAY).astype(int)
            if step < 1800:
                yield "hour", (time // 3600).astype(int)
        elif step > 0 and step < elapsed.max() < 1e9 * step:
            yield "step", np.rint(occasions.since_start(time) / step).astype(int)
    yield "row", np.arange(len(occasions))
