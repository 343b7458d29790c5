"""The effect on the treated rows, and the effect weighted by overlap."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

import tstmle_py as ts
from validation.studies import wide
from validation.studies.common import Draws, Row, bias, covers, percent, scored
from validation.studies.held import noise


def thin_overlap(seed: int, n: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """A third of the rows are hardly ever treated, and the effect grows with the chance of it."""
    chance = np.random.default_rng(seed)
    x, z = noise(chance, n, 0.5), noise(chance, n, 0.5)
    g, effect = expit(2.2 * x - 2.2), 0.5 + 0.3 * x
    a = (chance.random(n) < g) * 1
    frame = pd.DataFrame(
        {"X": x, "Z": z, "A": a, "Y": x + z / 2 + effect * a + chance.normal(size=n)}
    )
    weights = {"treated": a, "overlap": g * (1 - g)}
    return frame, {name: float(np.average(effect, weights=w)) for name, w in weights.items()}


def one_target(seed: int, n: int, among: str) -> Row:
    frame, truths = thin_overlap(seed, n)
    result = ts.estimate_effect(frame, "A", "Y", pre_treatment=["X", "Z"], among=among)
    chances, bound = result.rows["probability"].dropna(), result.settings["probability_bound"]
    # These are the chances by which the average effect would have warned.
    thin = np.mean(np.abs(chances - 0.5) >= 0.5 - min(bound, 0.1)) > 0.05
    return scored(result, truths[among]) | {"average_warns": thin}


def among(draws: Draws) -> Iterator[Row]:
    """The two targets that need less overlap, where the average effect lacks it."""
    for target, n in product(("treated", "overlap"), (400, 1000)):
        own = draws(one_target, 500, n=n, among=target)
        yield {
            "among": target,
            "N": n,
            "coverage": percent(own["covered"]),
            "bias / SE": bias(own),
            "warned, %": percent(own["warned"]),
            "average effect warns, %": percent(own["average_warns"]),
            "met": covers(percent(own["covered"]), 93, 97),
        }


def _by_bart(frame: pd.DataFrame, seed: int) -> float:
    """One model of the outcome, with the treatment as a column (Hill, 2011)."""
    from stochtree import BARTModel

    x, model = frame[["A", *wide.COLUMNS]].to_numpy(), BARTModel()
    both = np.concatenate([x[x[:, 0] == 1]] * 2)
    both[len(both) // 2 :, 0] = 0
    settings = {"random_seed": seed % 2**31, "num_threads": 1}
    model.sample(x, frame["Y"].to_numpy(), X_test=both, general_params=settings)
    treated, control = np.split(model.y_hat_test.mean(axis=1), 2)
    return float(np.mean(treated - control))


def _by_doubleml(frame: pd.DataFrame, seed: int) -> float:
    from doubleml import DoubleMLData, DoubleMLIRM
    from lightgbm import LGBMClassifier, LGBMRegressor

    np.random.seed(seed % 2**32)  # noqa: NPY002 (it draws its folds from the global state)
    learners = (kind(n_jobs=1, verbose=-1) for kind in (LGBMRegressor, LGBMClassifier))
    return float(DoubleMLIRM(DoubleMLData(frame, "Y", "A"), *learners, score="ATTE").fit().coef[0])


def three_methods(seed: int, process: int) -> Row:
    frame, truth = wide.wide(seed, process)
    own = ts.estimate_effect(frame, "A", "Y", pre_treatment=wide.COLUMNS, among="treated")
    others = {"BART": _by_bart(frame, seed) - truth, "DoubleML": _by_doubleml(frame, seed) - truth}
    return scored(own, truth) | others


def treated(draws: Draws) -> Iterator[Row]:
    """The error on the treated, on 12 processes of 5,000 rows by 60 columns."""
    own = pd.concat([draws(three_methods, 1, process=process) for process in range(12)])
    errors = np.sqrt((own[["error", "BART", "DoubleML"]] ** 2).mean())
    yield {
        "tables": len(own),
        "tstmle_py": errors["error"],
        "BART": errors["BART"],
        "DoubleML": errors["DoubleML"],
        "coverage": percent(own["covered"]),
        "met": bool(errors["error"] <= errors.min()),
    }
