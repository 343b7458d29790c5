"""The analyses that both sides run, on simulated series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from r_reference.calls import Calls
from r_reference.stages import Comparison, compare, flat_folds
from tstmle_py.compat.cells import as_one_column
from tstmle_py.compat.conventions import Effect
from tstmle_py.compat.glmnet import fit_path
from tstmle_py.compat.optimal import rule_tmle
from tstmle_py.compat.sl3 import nnls_weights
from tstmle_py.compat.stack import fit_stack
from tstmle_py.models.base import Task, Training
from validation.subjects import all_bases, hal_data, in_blocks, like_ltmle

Cases = Iterator[tuple[str, list[Comparison]]]
SERIES, RANDOM_SERIES = 20, 50
PLAIN = ["Lrnr_mean", "Lrnr_glm"]
_PROCESSES = ("1a", "1b", "1c", "sign_change")


def simulated(process: str, n: int, seed: int) -> pd.DataFrame:
    """Rounded, so that the input's hash is the same on every platform."""
    frame = ts.simulate(process, n, seed=seed)
    return frame[["A", "Y", *frame.attrs["covariates"]]].round(3)


def cells(process: str, n: int, seed: int) -> pd.DataFrame:
    frame = simulated(process, n, seed)
    return as_one_column(frame["A"], frame["Y"], frame.iloc[:, 2:])


def _one_column(r: Calls, function: str, fifth: str, **options: Any) -> Cases:
    for seed in range(SERIES):
        process, n = (*_PROCESSES, fifth)[seed % 5], 80 + 9 * seed
        counts: dict[str, Any] = {"Cy": 2 + seed % 7, "Ca": 2 + seed % 4, "V": 3 + seed % 3}
        libraries: dict[str, Any] = {"Q_library": PLAIN, "g_library": PLAIN} | options
        found = compare(r, function, cells(process, n, seed), seed=seed, **counts, **libraries)
        yield f"{process}, {n} rows, Cy {counts['Cy']}, Ca {counts['Ca']}", found


def single(r: Calls) -> Cases:
    return _one_column(r, "tstmleSI", "no_effect")


def optimal(r: Calls) -> Cases:
    # With no effect, every weight of the blip can be zero, and R then stops with an error.
    return _one_column(r, "tstmleOPT", "2a", blip_library=PLAIN)


def third(r: Calls) -> Cases:
    for seed in range(SERIES + 4):
        process, n = ("1a", "carryover", "1c", "heavy_tail")[seed % 4], 150 + 4 * seed
        frame = simulated(process, n, seed)
        nodes = {"W": ["B1", "B2"], "A": "A", "Y": "Y", "X": list(frame.columns[2:])}
        frame = frame.assign(B1=(frame.index / n).to_numpy().round(3), B2=frame.index % 2)
        options: dict[str, Any] = {"learner_list": dict.fromkeys("AY", "Lrnr_glm")}
        if seed >= SERIES:
            options = {"cvtmle": True} if seed == SERIES else {"first_window": 70, "batch": 30}
            options |= {"fold_fn": "folds_rolling_window"} if seed == SERIES + 1 else {}
            options["learner_list"] = dict.fromkeys("AY", PLAIN)
        found = compare(r, "tstmle3", frame, node_list=nodes, Co=1 + seed % 3, seed=seed, **options)
        yield f"{process}, {n} rows, Co {1 + seed % 3}" + ", ensemble" * (seed >= SERIES), found


def _regression(seed: int, binary: bool) -> tuple[Any, Any]:
    frame = simulated("1a" if binary else "carryover", 150, seed)
    x = pd.concat([frame["A"], frame.shift(1), frame.shift(2)], axis=1)
    return x.to_numpy(float)[2:], frame["Y"].to_numpy(float)[2:]


def pieces(r: Calls) -> Cases:
    """The steps that R offers on their own."""
    x, y = _regression(0, True)
    labels = np.arange(len(y)) % 4 + 1
    theirs, stack = r.super_learner(x, y, PLAIN, labels), fit_stack(PLAIN, x, y, labels, 0)
    ours: dict[str, Any] = {"weights": stack.weights, "predictions": stack.predict(x)}
    yield "sl3", [Comparison.of("predictions", k, v, theirs[k], 1e-8) for k, v in ours.items()]

    given = Effect(x[:, 0], y, stack.by_arm(x).round(3), np.linspace(0.3, 0.7, len(y)).round(3))
    estimate, theirs = given.targeted().estimate(), r.tmleSI(given.frame())
    ours = {"psi": estimate.value, "IC": estimate.influence}
    yield "tmleSI", [Comparison.of("targeting", k, v, theirs[k], 1e-8) for k, v in ours.items()]

    ours, theirs = (
        rule_tmle(given, x[:, 1], True),
        r.ruletmle(given.a, y, given.g, given.q[0], given.q[1], x[:, 1]),
    )
    keys = ("tmlePsi", "tmleSD", "IC")
    yield "ruletmle", [Comparison.of("targeting", k, ours[k], theirs[k], 1e-6) for k in keys]


def folds(r: Calls) -> Cases:
    for n, first, size, gap, batch in product((57, 120), (10, 31), (1, 7), (0, 3), (9,)):
        sizes = {"validation_size": size, "gap": gap, "batch": batch}
        found = []
        for scheme, window, splitter in (
            ("folds_rolling_origin", "first_window", ts.learners.RollingOrigin),
            ("folds_rolling_window", "window_size", ts.learners.RollingWindow),
        ):
            ours = flat_folds(splitter(first_window=first, **sizes).split(np.zeros(n)))
            theirs = flat_folds(r.make_folds(scheme, n, **{window: first}, **sizes))
            found.append(Comparison.of("folds", scheme, ours, theirs, 0))
        yield f"{n} rows, window {first}, test {size}, gap {gap}", found


def lasso(r: Calls) -> Cases:
    penalties = np.array([0.1, 0.03, 0.01, 0.003, 0.001])
    for family, alpha in product(("gaussian", "binomial"), (1.0, 0.5)):
        x, y = _regression(1, family == "binomial")
        data = Training(x, y, Task(family == "binomial", 0))
        ours, theirs = (
            fit_path(data, penalties, alpha)(x),
            r.glmnet(x, y, penalties, family=family, alpha=alpha),
        )
        yield f"{family}, alpha {alpha}", [Comparison.of("predictions", "path", ours, theirs, 1e-4)]
    weights = nnls_weights(x, y, convex=False)
    yield "nnls", [Comparison.of("predictions", "weights", weights, r.nnls(x, y), 1e-8)]


def hal(r: Calls) -> Cases:
    for family, order in product(("gaussian", "binomial"), (0, 1)):
        x, y, _ = hal_data(300, 4, family == "binomial", seed=order)
        kind = ts.learners.HALClassifier if family == "binomial" else ts.learners.HALRegressor
        model = kind(smoothness_order=order, num_knots=(8, 4), penalty=0.004).fit(x, y)
        theirs = r.fit_hal(
            x, y, x, family=family, smoothness_orders=order, bases=all_bases(model), penalty=0.004
        )
        ours = {"n_bases": model.n_bases_, "predictions": model._means(x)}
        found = [Comparison.of("predictions", k, v, theirs[k], 1e-3) for k, v in ours.items()]
        yield f"{family}, order {order}", found


def _after_w1(history: pd.DataFrame) -> Any:
    return history["W1_lag1"] > 0.5


def sequences(r: Calls) -> Cases:
    regimes: list[tuple[Any, ...]] = [
        (1, 1),
        (0, 1),
        (1, _after_w1),
        (1, 1, 1),
        (0, 0, 0),
        (_after_w1, 1, _after_w1),
    ]
    for seed, (process, regime) in enumerate(product(("feedback", "1a"), regimes)):
        frame = simulated(process, 1 + 250 * len(regime), seed)
        table = in_blocks(frame, len(regime))
        abar = [
            table[f"W1_{j - 1}"] > 0.5 if callable(step) else 0 * table["A_0"] + step
            for j, step in enumerate(regime)
        ]
        theirs = r.ltmle(table, [f"A_{j}" for j in range(len(regime))], np.column_stack(abar))
        ours = like_ltmle(frame, regime)
        stages = {"tmle": "targeting", "IC": "variance", "se": "variance"}
        name = ", ".join("rule" if callable(step) else str(step) for step in regime)
        yield (
            f"{process} ({name})",
            [Comparison.of(s, k, ours[k], theirs[k], 1e-7) for k, s in stages.items()],
        )


RANDOM: dict[str, dict[str, Any]] = {
    "Lrnr_glmnet": {},
    "Lrnr_randomForest": {"ntree": 100, "nodesize": 15},
    "Lrnr_ranger": {"num.trees": 100},
    "Lrnr_hal9001": {"smoothness_orders": 0, "fit_control": {"nfolds": 5}},
}


def random(r: Calls) -> Cases:
    """Each side draws its own random numbers, so only averages over series can agree."""
    for name, parameters in RANDOM.items():
        options: dict[str, Any] = {"Cy": 6, "Ca": 2, "V": 3, "g_library": PLAIN}
        options["Q_library"] = ["Lrnr_mean", (name, parameters)]
        fits = []
        for seed in range(RANDOM_SERIES):
            data = cells("1a", 200, seed)
            theirs = r.tstmleSI(data, seed=seed, **options)
            ours = ts.compat.tstmleSI(data, folds=theirs["folds"], seed=seed, **options)
            fits.append([[side[key] for side in (ours, theirs)] for key in ("tmlePsi", "tmleSD")])
        estimates, errors = np.transpose(fits, (1, 2, 0))
        noise = 3 * float(np.std(estimates[0] - estimates[1], ddof=1)) / RANDOM_SERIES**0.5
        yield (
            name,
            [
                Comparison(
                    "targeting", "mean tmlePsi", estimates[0].mean(), estimates[1].mean(), noise
                ),
                Comparison(
                    "variance",
                    "mean tmleSD",
                    errors[0].mean(),
                    errors[1].mean(),
                    0.05 * errors[1].mean(),
                ),
            ],
        )


@dataclass(frozen=True)
class Group:
    cases: Callable[[Calls], Cases]
    packages: tuple[str, ...]
    omit: tuple[str, ...] = ()
    """Parts of R's results that are not compared, and so not recorded."""
    old_sl3: bool = False


_TSTMLE = ("tstmle", "sl3", "origami")
GROUPS = {
    "tstmleSI": Group(single, _TSTMLE),
    "tstmleOPT": Group(optimal, _TSTMLE, ("tmleData",), old_sl3=True),
    "tstmle3": Group(third, ("tstmle3", "tmle3", "sl3", "origami")),
    "pieces": Group(pieces, _TSTMLE),
    "origami": Group(folds, ("origami",)),
    "glmnet": Group(lasso, ("glmnet", "nnls")),
    "hal9001": Group(hal, ("hal9001", "glmnet")),
    "ltmle": Group(sequences, ("ltmle",)),
    "random": Group(
        random,
        (*_TSTMLE, "glmnet", "randomForest", "ranger", "hal9001"),
        ("IC", "initialData", "tmleData"),
    ),
}
