"""Lay out new rows in the periods of a series that was analysed."""

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.series.periods.boundaries import Boundaries
from tstmle_py.series.periods.grids import switches
from tstmle_py.series.periods.layout import Layout, lay_out, layout_of
from tstmle_py.series.periods.occasions import Occasions, find_occasions
from tstmle_py.series.periods.options import seconds
from tstmle_py.series.series import Series


def lay_out_like(known: Layout, series: Series) -> Layout | None:
    """New rows may begin anywhere in a period. A length of time keeps the ``known`` boundaries, and
    a length in rows is fitted to the switches and to the first row that is yet to be decided."""
    length, occasions = known.periods.length, find_occasions(series)
    if length is None:
        return lay_out(series, known.periods)
    starts = None
    if isinstance(length, str):
        index, starts = _on_the_known_clock(known, series, occasions, seconds(length) or 1)
    else:
        index = _in_step(occasions, length)
    boundaries = Boundaries(occasions, occasions.since_start(index), starts=starts)
    return layout_of(series, known.periods, boundaries)


def _on_the_known_clock(
    known: Layout, series: Series, occasions: Occasions, length: int
) -> tuple[Ints, Floats]:
    """Each occasion's period, and when it began. A new unit has the first unit's boundaries."""
    if occasions.time is None or not occasions.dated or known.starts is None:
        raise InputError("The rule was learned over periods of time, so new rows need their dates.")
    labels = known.series.unit_labels
    origins = {labels[unit]: start for unit, start in zip(known.units, known.starts, strict=True)}
    by_unit = np.array([origins.get(label, known.starts[0]) for label in series.unit_labels])
    origin = by_unit[occasions.units]
    index = ((occasions.time - origin) // length).astype(int)
    return index, origin + index * length


def _in_step(occasions: Occasions, length: int) -> Ints:
    place = occasions.since_start(occasions.slots)
    undecided = np.isnan(occasions.treatment)
    before, after = switches(occasions, ~undecided)
    index = np.zeros(len(occasions), dtype=int)
    for unit in np.unique(occasions.units):
        rows = occasions.units == unit
        low, high = place[before[rows[before]]], place[after[rows[after]]]
        first_undecided = place[rows & undecided][:1]
        for phase in (*first_undecided, 0, *high[:1]):
            if np.all((low - phase) // length < (high - phase) // length):
                index[rows] = (place[rows] - phase) // length
                break
        else:
            raise InputError(
                f"The treatment of the new rows does not switch on periods of {length} rows. Give "
                "every row of the periods that they cover."
            )
    return index
