"""The table that a user would hold, and the roles that they would give its columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from tstmle_py._arrays import Bools, Floats, Ints
from validation.scenarios import causes, recording, timing
from validation.scenarios.world import Units

ARMS = np.array(["usual", "first", "second"])


@dataclass(frozen=True)
class Table:
    """Arrays run over the frame's rows."""

    frame: pd.DataFrame
    roles: dict[str, Any]
    row: Ints
    """Within its unit."""
    unit: Ints


def table_of(units: Units) -> Table:
    world, features = units.world, units.world.features
    pre_treatment, covariates = _columns(units)
    columns = pre_treatment | covariates | _treatment_and_outcome(units)
    roles: dict[str, Any] = {
        "treatment": "A",
        "outcome": "Y",
        "pre_treatment": list(pre_treatment),
        "covariates": list(covariates),
    }
    row, unit = np.mgrid[: len(units.times.days), : world.units]
    if world.units > 1:
        columns["who"] = np.char.add("unit ", unit.astype(str))
        roles["unit"] = "who"
        if features["unit listed"] == "yes":
            roles["pre_treatment"].append("who")
    if features["spacing"] != "no time":
        dated = features["spacing"] not in timing.UNDATED
        columns["time"] = units.times.dates.to_numpy().reshape(row.shape) if dated else row + 1
        roles["time"] = "time"
    design_columns, design_roles = _design(units, row)
    kept = _rows_kept(units, row).T
    frame = pd.DataFrame({name: one.T[kept] for name, one in (columns | design_columns).items()})
    return Table(frame, roles | design_roles, row.T[kept], unit.T[kept])


def _columns(units: Units) -> tuple[dict[str, Any], dict[str, Any]]:
    """The pre-treatment columns, and the covariates."""
    features, x = units.world.features, units.chance.x
    chance = units.world.stream("columns")

    def with_blanks(values: Any) -> Any:
        blank = recording.MISSING_COLUMNS[features["missing columns"]](values.shape, chance)
        return np.where(blank, None if values.dtype.kind == "U" else np.nan, values)

    pre_treatment = {"X1": x[0], "X2": x[1], "X3": 20 + 5 * x[2]}
    if features["columns"] == "a skewed column's log":
        pre_treatment["X2"] = np.exp(x[1])
    if features["columns"] == "a category":
        places = np.array(["home", "office", "away", "outdoors"])
        pre_treatment["X3"] = places[np.digitize(x[2], causes.CATEGORY_CUTS)]
    for number in range(int(features["idle columns"])):
        pre_treatment[f"Z{number + 1}"] = chance.normal(size=x[0].shape)
    covariates = {"W": x[3]}
    if features["carry-over"] == "through a covariate":
        covariates["M"] = units.paths.mediator
    return (
        {name: with_blanks(one) for name, one in pre_treatment.items()}
        | {"flag": units.chance.flag},
        {name: with_blanks(one) for name, one in covariates.items()},
    )


def _treatment_and_outcome(units: Units) -> dict[str, Any]:
    world, treatment, outcome = units.world, units.paths.treatment, units.paths.outcome
    standardised = (outcome - outcome.mean()) / (outcome.std() or 1.0)
    recorded = recording.Recorded(treatment > 0, units.chance.x[0], standardised)
    missing = recording.MISSING_OUTCOMES[world.features["missing outcomes"]]
    blank = missing(recorded, world.stream("missing"))
    return {
        "A": ARMS[treatment.astype(int)] if world.arms > 2 else treatment,
        "Y": np.where(blank, np.nan, outcome),
    }


def _design(units: Units, row: Ints) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns and the arguments that state how the treatment was given."""
    world, design = units.world, units.world.design
    columns: dict[str, Any] = {}
    roles: dict[str, Any] = {"control": str(ARMS[0])} if world.arms > 2 else {}
    if design.held and design.stated:
        columns["period"] = row // world.period + 1
        cycle = world.arms if design.order == "shuffled" else None
        roles["periods"] = ts.Periods(column="period", washout=world.washout, cycle=cycle)
    if design.available < 1:
        columns["free"] = units.paths.available
        roles["available"] = "free"
    if design.known and not design.balanced:
        stated: dict[str, Any] = {}
        for arm in range(1, world.arms):
            chances: Floats = units.paths.probabilities[:, arm]
            if design.responsive:
                columns[f"p{arm}"] = chances
            stated[str(ARMS[arm])] = f"p{arm}" if design.responsive else float(chances[0, 0])
        roles["probability"] = stated if world.arms > 2 else stated[ARMS[1]]
    return columns, roles


def _rows_kept(units: Units, row: Ints) -> Bools:
    """Units of unequal length stop after a whole draw or cycle, for no reason of their own."""
    world = units.world
    if world.features["lengths"] == "equal":
        return np.ones(row.shape, dtype=bool)
    step = world.arms if world.design.balanced else 1
    shares = world.stream("lengths").uniform(0.4, 1, world.units)
    return row < np.ceil(shares * world.draws / step) * step * world.period
