"""Run one analysis on both sides, and compare it stage by stage."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import tstmle_py as ts
from r_reference.calls import Calls
from r_reference.estimators.stages import STAGES
from tstmle_py.compat.streams import Twister, drawing_from
from tstmle_py.compat.tstmle.cells import init_frames

TOLERANCES = {"tstmleSI": 1e-8, "tstmle3": 1e-8, "tstmleOPT": 1e-6} | dict.fromkeys(STAGES, 1e-6)


@dataclass(frozen=True)
class Comparison:
    """One quantity. For an array, the two values are those of the entry that differs most."""

    stage: str
    quantity: str
    python: float
    r: float
    tolerance: float

    @classmethod
    def of(cls, stage: str, quantity: str, python: Any, r: Any, tolerance: float) -> "Comparison":
        if np.asarray(python).dtype.kind == "U":
            same = np.ravel(python).tolist() == np.ravel(r).tolist()
            return cls(stage, f"{quantity}: the same text", float(same), 1, 0)
        ours, theirs = (np.squeeze(np.asarray(side, dtype=float)) for side in (python, r))
        if ours.shape != theirs.shape or not ours.size:
            other = theirs.size if theirs.size != ours.size else np.nan
            return cls(stage, f"{quantity}: size", ours.size, other, 0)
        worst = np.argmax(np.abs(ours - theirs))  # a NaN counts as the largest
        return cls(stage, quantity, float(ours.flat[worst]), float(theirs.flat[worst]), tolerance)

    @property
    def difference(self) -> float:
        return abs(self.python - self.r)

    @property
    def agrees(self) -> bool:
        return bool(self.difference <= self.tolerance)

    def row(self) -> dict[str, Any]:
        return {
            "stage": self.stage,
            "quantity": self.quantity,
            "Python": f"{self.python:.10g}",
            "R": f"{self.r:.10g}",
            "difference": f"{self.difference:.1e}",
            "tolerance": f"{self.tolerance:.2g}",
            "met": self.agrees,
        }


def flat_folds(folds: Any) -> Any:
    """Every fold's training and test rows in one array, with -1 between the sets."""
    return np.concatenate(
        [np.append(np.sort(rows), -1) for fold in folds for rows in fold] or [np.zeros(0)]
    )


def _one_column(r: Calls, data: Any, options: Mapping[str, Any]) -> Iterator[tuple]:
    counts = options.get("Cy", 1), options.get("Ca", 1)
    ours, theirs = init_frames(data, *counts), r.initFrame(data, *counts)
    yield "context", "outcome's table", np.column_stack([ours.y, ours.x_outcome]), theirs["Y"]
    yield "context", "treatment's table", np.column_stack([ours.a, ours.x_treatment]), theirs["A"]


def both_sides(name: str, r: Calls, data: Any, options: Mapping[str, Any]) -> tuple[Any, Any]:
    """Python's fit and R's. They share the seed, and each draws its own folds."""
    theirs = getattr(r, name)(data, **{k: v for k, v in options.items() if k != "sl3_version"})
    own = dict(options)
    with drawing_from(Twister(own.pop("seed", 0), own.pop("sample_kind", None) == "Rounding")):
        return getattr(ts.compat, name)(data, **own, reproduce_r=True), theirs


def _results(ours: Any, theirs: Any, estimates: tuple[str, ...], error: str) -> Iterator[tuple]:
    for stage, keys in (("targeting", estimates), ("variance", ("IC", error, "tmleCI"))):
        for key in keys:
            yield stage, key, ours[key], theirs[key]


def _single(r: Calls, data: Any, options: Mapping[str, Any]) -> Iterator[tuple]:
    yield from _one_column(r, data, options)
    ours, theirs = both_sides("tstmleSI", r, data, options)
    yield "folds", "fold of each row", ours["folds"], theirs["folds"]
    for key in ("gk", "Q1k", "Q0k"):
        yield "predictions", key, ours["initialData"][key], theirs["initialData"][key]
    yield "predictions", "iptwPsi", ours["iptwPsi"], theirs["iptwPsi"]
    yield "targeting", "Qk", ours["tmleData"]["Qk"], theirs["tmleData"]["Qk"]
    yield from _results(ours, theirs, ("tmlePsi",), "tmleSD")


def _optimal(r: Calls, data: Any, options: Mapping[str, Any]) -> Iterator[tuple]:
    yield from _one_column(r, data, options)
    ours, theirs = both_sides("tstmleOPT", r, data, options)
    yield "folds", "fold of each row", ours["folds"], theirs["folds"]
    for name, rule, key in (("gk", "rule1", "gk"), ("Q1k", "rule1", "Qk"), ("Q0k", "rule0", "Qk")):
        yield "predictions", name, ours["initialData"][rule][key], theirs["initialData"][rule][key]
    yield "predictions", "rule", ours["rule"], theirs["rule"]
    yield from _results(ours, theirs, ("tmlePsi",), "tmleSD")


def _third(r: Calls, data: Any, options: Mapping[str, Any]) -> Iterator[tuple]:
    ours, theirs = both_sides("tstmle3", r, data, options)
    table = ours["initialData"].apply(lambda c: c.cat.codes + 1 if hasattr(c, "cat") else c)
    yield "context", "lagged table", table, theirs["initialData"]
    if ours["folds"]:  # a single learner uses none
        yield "folds", "rows of each fold", flat_folds(ours["folds"]), flat_folds(theirs["folds"])
    for stage, key in (("predictions", "gk"), ("predictions", "Q_initial"), ("targeting", "Qk")):
        yield stage, key, ours["tmleData"][key], theirs["tmleData"][key]
    yield from _results(ours, theirs, ("tmlePsi", "iptwPsi", "onestepPsi"), "tmleSE")


def compare(
    r: Calls, function: str, data: Any, tolerance: float | None = None, **options: Any
) -> list[Comparison]:
    """In the order of the stages: context, folds, predictions, targeting, variance."""
    stages: Any = {"tstmleSI": _single, "tstmleOPT": _optimal, "tstmle3": _third, **STAGES}[
        function
    ]
    allowed = TOLERANCES[function] if tolerance is None else tolerance
    return [
        Comparison.of(stage, quantity, ours, theirs, 0 if stage == "folds" else allowed)
        for stage, quantity, ours, theirs in stages(r, data, options)
    ]
