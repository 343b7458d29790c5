"""One scenario, from its seed to its score."""

import time
import traceback
from typing import Any

import numpy as np

import tstmle_py as ts
from validation.scenarios.causes import HIDDEN
from validation.scenarios.features import Features, draw_features
from validation.scenarios.questions import ask
from validation.scenarios.regression import true_regression
from validation.scenarios.table import table_of
from validation.scenarios.world import Units, World


def draw_units(seed: int, fixed: Features | None = None, hidden: bool = False) -> Units:
    """``hidden`` adds a cause of the treatment and the outcome that the table does not hold."""
    chance, fixed = np.random.default_rng(seed), dict(fixed or {})
    if hidden:
        fixed["hidden cause"] = str(chance.choice([name for name in HIDDEN if name != "none"]))
    world = World(draw_features(chance, fixed), seed, {})
    return Units.draw(world, world.units)


def scenario(
    seed: int, batch: str = "", fixed: Features | None = None, hidden: bool = False
) -> dict[str, Any]:
    """The features and the figures. The ``batch`` is a name, from which a study makes seeds."""
    started = time.process_time()
    units = draw_units(seed, fixed, hidden)
    table = table_of(units)
    figures: dict[str, Any] = {"seed": str(seed), "known": units.world.design.known}
    figures |= units.world.features
    try:
        answer, draws = ask(units, table)
    except ts.InputError as refusal:
        return figures | {"trust": "refused", "message": str(refusal)}
    except Exception:  # a crash is a finding, and must not end a study
        return figures | {"trust": "crashed", "message": traceback.format_exc(limit=-2)}
    figures |= answer._asdict()
    if reference := draws and true_regression(units, table, draws):
        figures["regression"] = reference[0]
        figures["regression_covered"] = abs(reference[0] - answer.truth) <= reference[1]
        figures["width"] = (answer.upper - answer.lower) / 2 / (reference[1] or np.nan)
    return figures | {"seconds": time.process_time() - started}
