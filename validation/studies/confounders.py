"""The default on diaries that the calendar, a smooth shape or the outcome's own past confounds."""

from collections.abc import Iterable, Iterator
from typing import Any

import tstmle_py as ts
from validation.studies import diaries
from validation.studies.common import Draws, Row, bias, percent, scored
from validation.studies.held import EFFECT

_LEAST_COVERAGE = {150: 90, 600: 92}


def confounded(seed: int, n: int, shape: str) -> Row:
    return scored(ts.estimate_effect(diaries.diary(seed, n, shape), **diaries.ROLES), EFFECT)


def _table(draws: Draws, shapes: Iterable[str], count: int, judged: bool = True) -> Iterator[Row]:
    for shape in shapes:
        row: dict[str, Any] = {"confounder": shape}
        for n in _LEAST_COVERAGE:
            own = draws(confounded, count, n=n, shape=shape)
            row[f"{n}: coverage"], row[f"{n}: bias / SE"] = percent(own["covered"]), bias(own)
            row[f"{n}: not sound, %"] = percent(own["warned"])
        met = all(row[f"{n}: coverage"] >= least for n, least in _LEAST_COVERAGE.items())
        yield row | ({"met": met} if judged else {})


def recorded(draws: Draws) -> Iterator[Row]:
    """Confounders that the date and the columns hold, at 150 and 600 rows."""
    return _table(draws, diaries.RECORDED, 500)


def untuned(draws: Draws) -> Iterator[Row]:
    """Four more, written after the learner was settled."""
    return _table(draws, diaries.UNTUNED, 300)


def unrecorded(draws: Draws) -> Iterator[Row]:
    """A slow confounder that no column holds."""
    return _table(draws, diaries.UNRECORDED, 500, judged=False)


def fed_back(seed: int, n: int, memory: float, feedback: float) -> Row:
    frame = diaries.persistent(seed, n, memory, feedback)
    return scored(ts.estimate_effect(frame, "A", "Y", time="date"), EFFECT)


def persistent(draws: Draws) -> Iterator[Row]:
    """An outcome that persists, and whose low values bring treatment."""
    for memory, feedback, n in (
        (0.7, 1.0, 150),
        (0.95, 1.0, 150),
        (0.99, 0.7, 150),
        (0.95, 1.0, 600),
    ):
        own = draws(fed_back, 500, n=n, memory=memory, feedback=feedback)
        yield {
            "autocorrelation": memory,
            "N": n,
            "coverage": percent(own["covered"]),
            "bias / SE": bias(own),
            "not sound, %": percent(own["warned"]),
            "met": percent(own["covered"]) >= 93,
        }
