"""Each R script in ``scripts/``, beside its line-for-line twin in ``translations/``."""

import hashlib
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from r_reference.calls import Calls
from r_reference.parity.cases import Cases
from r_reference.stages import Comparison
from tstmle_py.compat.streams import Twister, drawing_from

SOLVER_TOLERANCE = 1e-4
"""For results named "solver": R's solnp and optim stop about this far from the optimum."""
FAMILY_PACKAGES = (
    "mgcv",
    "earth",
    "polspline",
    "gbm",
    "ranger",
    "randomForest",
    "hal9001",
    "rpart",
    "e1071",
    "nnet",
    "caret",
)


def survey(n: int = 160, seed: int = 0) -> pd.DataFrame:
    """A simulated table with factors, gaps, weights, clusters and three kinds of outcome."""
    chance = np.random.default_rng(seed)
    frame = pd.DataFrame(chance.normal(size=(n, 6)), columns=[f"W{j}" for j in range(1, 7)])
    frame["W2"] += 0.7 * frame["W1"]
    frame["arm"], region = chance.integers(2, size=n), chance.integers(3, size=n)
    mean = frame.eval("0.8 * W1 - 0.6 * W3 + 0.5 * arm + 0.4 * W1 * W4") + 0.5 * (region == 1)
    frame["bent"] = frame.eval("sin(2 * W1) + 0.5 * W3 ** 2 + arm - 1")
    frame = frame.assign(
        Y=mean + chance.normal(size=n),
        event=(chance.random(n) < expit(mean)) * 1,
        count=chance.poisson(np.exp(0.4 * mean)),
        age=chance.normal(30, 5, n),
        weight=chance.uniform(0.5, 2, n),
        guess=expit(0.5 * frame["W1"]),
        house=chance.permutation(n) // 4,
        wave=frame["bent"] + chance.normal(0, 0.5, n),
        crest=(chance.random(n) < expit(1.5 * frame["bent"])) * 1,
    ).round(3)
    frame.loc[chance.choice(n, 9, replace=False), "age"] = np.nan
    grades = np.digitize(mean + chance.normal(size=n), (-0.3, 1))
    return frame.assign(
        region=pd.Categorical.from_codes(region, ["north", "south east", "west"]),
        grade=pd.Categorical.from_codes(grades, ["low", "middle", "high"]),
    )


def _both(r: Calls, name: str, data: pd.DataFrame, *packages: str) -> tuple[Any, Any]:
    # The digest makes a recording of an earlier text of the script unusable.
    text = Path(__file__).with_name("scripts").joinpath(f"{name}.R").read_text("utf-8")
    digest = hashlib.sha256(text.encode()).hexdigest()
    theirs = r._call("script", name=name, digest=digest, data=data, packages=packages, seed=0)
    with drawing_from(Twister(0)):
        ours = import_module(f"r_reference.parity.translations.{name}").run(data)
    return ours, theirs


def _compared(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[Comparison]:
    found = [Comparison.of("predictions", "names of the results", list(ours), list(theirs), 0)]
    for key in (key for key in ours if key in theirs):
        allowed = SOLVER_TOLERANCE if "solver" in key else 1e-6
        found.append(Comparison.of("predictions", key, ours[key], theirs[key], allowed))
    return found


def handbook(r: Calls) -> Cases:
    """Whole analyses, in the manner of the tlverse handbook."""
    for seed, name in enumerate(("stack", "screeners", "time_series", "binary", "cv_sl")):
        yield name, _compared(*_both(r, name, survey(seed=seed), "sl3", "origami"))


def features(r: Calls) -> Cases:
    """The other arguments, learners and helpers that are equal to R's."""
    for seed, name in enumerate(("arguments", "categorical", "folds", "steps"), 5):
        yield name, _compared(*_both(r, name, survey(seed=seed), "sl3", "origami", "SuperLearner"))


def estimator_steps(r: Calls) -> Cases:
    """tmle3 step by step, and the other arguments of ltmle and SuperLearner."""
    packages = ("sl3", "tmle3", "tstmle3", "data.table")
    yield "targeting", _compared(*_both(r, "targeting", survey(seed=12), *packages))
    yield "regimes", _compared(*_both(r, "regimes", survey(seed=13), "ltmle", "SuperLearner"))


def seeds(r: Calls) -> Cases:
    yield "both sampling kinds", _compared(*_both(r, "seeds", pd.DataFrame()))


def families(r: Calls) -> Cases:
    """Learners that cannot be equal: their root mean squared error against the true mean.

    It is pooled over tables, since on a single one a knot more or less can move it by 40%.
    """
    tables = [survey(600, seed) for seed in (9, 10, 11)]
    sides = [_both(r, "families", data, "sl3", *FAMILY_PACKAGES) for data in tables]
    bent = np.concatenate([data["bent"][400:] for data in tables])
    for name in sides[0][0]:
        ours, theirs = (np.concatenate([both[side][name] for both in sides]) for side in (0, 1))
        truth = bent if name.endswith("wave") else expit(1.5 * bent)
        own, other = (float(np.sqrt(np.mean((p - truth) ** 2))) for p in (ours, theirs))
        # One-sided: an error below R's is no fault.
        allowed = other / 4 if own > other else other
        found = [Comparison("predictions", "error", own, other, allowed)]
        if name.startswith("gam"):
            found.append(Comparison.of("predictions", "each row", ours, theirs, 1e-2))
        yield name, found
