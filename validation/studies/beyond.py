"""Several arms, shifts of a dose, and populations."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import tstmle_py as ts
from tstmle_py.simulation.treatments import ARMS, dosed, response, three_arms
from validation.studies.common import Draws, Row, bias, covers, percent, scored
from validation.studies.held import noise

MODELS: dict[str, dict[str, Any]] = {
    "default": {},
    "outcome wrong": {"outcome_learner": "mean", "treatment_learner": "glm", "lags": 1},
    "treatment wrong": {"treatment_learner": "mean", "lags": 1},
}
_FOR_ARMS = MODELS | {
    "treatment wrong, outcome of the true form": MODELS["treatment wrong"]
    | {"outcome_learner": "glm_interactions"}
}
_SIZES = (400, 1500)
_MOST_BIAS = 0.25


def one_with_arms(seed: int, n: int, models: str) -> Row:
    frame = three_arms(n, seed)
    options = _FOR_ARMS[models]
    result = ts.estimate_effect(frame, "A", "Y", pre_treatment="X", control=ARMS[0], **options)
    means = frame[result.rows["status"] == "analysed"].filter(like="true_mean").mean()
    table = result.contrasts
    truth = np.array([means[f"true_mean_{arm}"] - means.iloc[0] for arm in table.index])
    figures = {
        "together": bool(
            ((table["simultaneous_lower"] <= truth) & (truth <= table["simultaneous_upper"])).all()
        ),
        "sound": result.trust == "sound",
    }
    for (arm, row), true in zip(table.iterrows(), truth, strict=True):
        figures |= {
            f"{arm} covered": row["ci_lower"] <= true <= row["ci_upper"],
            f"{arm} error": row["estimate"] - true,
            f"{arm} std_error": row["std_error"],
        }
    return figures


def arms(draws: Draws) -> Iterator[Row]:
    """Three arms under confounding: each contrast, and both together."""
    for models, n in product(_FOR_ARMS, _SIZES):
        own = draws(one_with_arms, 500, n=n, models=models)
        coverage = {arm: percent(own[f"{arm} covered"]) for arm in ARMS[1:]}
        coverage["together"] = percent(own["together"])
        biases = {
            f"{arm}, bias / SE": round(
                own[f"{arm} error"].mean() / own[f"{arm} std_error"].mean(), 2
            )
            for arm in ARMS[1:]
        }
        met = all(abs(one) <= _MOST_BIAS for one in biases.values())
        met &= models != "default" or all(map(covers, coverage.values()))
        sound = percent(own["sound"])
        yield {"models": models, "N": n, **coverage, **biases, "sound, %": sound, "met": met}


def _skewed(random: np.random.Generator, drive: float) -> float:
    return float(np.exp(1 + 0.4 * drive + 0.4 * random.standard_normal()))


def _few(random: np.random.Generator, drive: float) -> float:
    return float(random.binomial(4, expit(drive - 0.3)))


def _piled(random: np.random.Generator, drive: float) -> float:
    return _skewed(random, drive) * (random.random() < expit(0.4 + drive))


DOSES: dict[str, tuple[dict[str, Any], Callable[[Any], Any]]] = {
    "normal, plus 0.5": ({}, lambda dose: dose + 0.5),
    "skewed, plus 20%": ({"law": _skewed}, lambda dose: 1.2 * dose),
    "0 to 4, one step up": ({"law": _few}, lambda dose: np.minimum(dose + 1, 4)),
    "40% at zero, 1 less": ({"law": _piled}, lambda dose: np.maximum(dose - 1, 0)),
}


def one_shift(seed: int, n: int, dose: str, models: str) -> Row:
    law, shift = DOSES[dose]
    frame = dosed(n, seed, **law)

    def half(doses: Any) -> Any:
        return (doses + shift(doses)) / 2

    asked = [shift] if dose.startswith("0 to") else [shift, half]
    result = ts.estimate_shift(frame, "A", "Y", shift=asked, pre_treatment="X", **MODELS[models])
    given, curve = frame["A"][result.rows["status"] == "analysed"], result.curve
    truth = np.array([np.mean(response(one(given)) - response(given)) for one in asked])
    band = ((curve["band_lower"] <= truth) & (truth <= curve["band_upper"])).all()
    return scored(result, truth[0]) | {"band": bool(band)}


def shifts(draws: Draws) -> Iterator[Row]:
    """Shifts of four kinds of dose, under confounding."""
    for dose, n in product(DOSES, _SIZES):
        own = draws(one_shift, 500, n=n, dose=dose, models="default")
        coverage = {"coverage": percent(own["covered"]), "band": percent(own["band"])}
        row = {"dose and shift": dose, "N": n, **coverage, "bias / SE": bias(own)}
        yield row | {
            "warned, %": percent(own["warned"]),
            "met": all(map(covers, coverage.values())),
        }


def shifts_misspecified(draws: Draws) -> Iterator[Row]:
    """The same shifts at 400 rows, with one of the two models wrong."""
    for dose, models in product(DOSES, list(MODELS)[1:]):
        own = draws(one_shift, 500, n=400, dose=dose, models=models)
        row = {"dose and shift": dose, "models": models, "coverage": percent(own["covered"])}
        yield row | {"bias / SE": bias(own), "met": abs(bias(own)) <= _MOST_BIAS}


def people(seed: int, units: int, kind: str) -> pd.DataFrame:
    """Each person has a level, and an effect of mean 0.4 and SD 0.5."""
    random, parts = np.random.default_rng(seed), []
    for unit in range(units):
        n = int(random.integers(10, 70)) if kind == "unequal" else 40
        level, effect = random.normal(), 0.4 + 0.5 * random.normal()
        x = noise(random, n, 0.5)
        a = (random.random(n) < (expit(0.7 * x) if kind == "confounded" else 0.5)) * 1
        y = level + effect * a + 0.6 * x + noise(random, n, 0.3)
        parts.append(pd.DataFrame({"unit": unit, "X": x, "A": a, "Y": y}))
    return pd.concat(parts, ignore_index=True)


def one_population(seed: int, units: int, kind: str) -> Row:
    chance = None if kind == "confounded" else 0.5
    frame = people(seed, units, kind)
    result = ts.estimate_effect(
        frame, "A", "Y", pre_treatment="X", unit="unit", probability=chance, population=True
    )
    return scored(result, 0.4)


def population(draws: Draws) -> Iterator[Row]:
    """The population's effect, where people's effects differ."""
    for kind, units in product(("coin", "unequal", "confounded"), (8, 20, 50)):
        own = draws(one_population, 500, units=units, kind=kind)
        coverage = percent(own["covered"])
        row = {"design": kind, "units": units, "coverage": coverage, "bias / SE": bias(own)}
        yield row | {"met": covers(coverage, 93, 97)}
