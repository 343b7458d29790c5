"""The analyses that both sides run, on simulated series."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from r_reference.calls import Calls
from r_reference.parity.subjects import (
    all_bases,
    hal_data,
    in_blocks,
    like_ltmle,
    poor_overlap,
    with_ltmle_settings,
)
from r_reference.stages import Comparison, both_sides, compare, flat_folds
from tstmle_py.compat.sl3.learners.meta import nnls_weights
from tstmle_py.compat.solvers.glmnet import Glmnet
from tstmle_py.compat.tstmle.cells import as_one_column
from tstmle_py.compat.tstmle.conventions import Effect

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


def _by_seed(name: str, r: Calls, data: Any, seed: int, **options: Any) -> list[Comparison]:
    """Every fourth series is sampled as before R 3.6."""
    options |= {"seed": 100 + seed} | ({"sample_kind": "Rounding"} if seed % 4 == 3 else {})
    ours, theirs = both_sides(name, r, data, options)
    error = "tmleSE" if name == "tstmle3" else "tmleSD"
    stages = {"tmlePsi": "targeting", error: "variance", "tmleCI": "variance"}
    return [Comparison.of(stage, k, ours[k], theirs[k], 1e-6) for k, stage in stages.items()]


def _library(seed: int) -> list[Any]:
    """The mean, a GLM and glmnet: R's default library for every other series."""
    if seed % 2 == 0:
        return ["Lrnr_mean", "Lrnr_glm_fast", "Lrnr_glmnet"]
    return [("Lrnr_glmnet", {"alpha": (0.5, 0, 1)[seed % 3], "nfolds": 5}), "Lrnr_glm", "Lrnr_mean"]


def _seeded(r: Calls, name: str, processes: tuple[str, ...], *libraries: str) -> Cases:
    for seed in range(SERIES):
        process, n = processes[seed % len(processes)], 90 + 6 * seed
        options: dict[str, Any] = {"Cy": 3 + seed % 5, "Ca": 2 + seed % 3, "V": 3 + seed % 3}
        options |= dict.fromkeys(libraries, _library(seed)) | ({"V": 10} if seed == 18 else {})
        found = _by_seed(name, r, cells(process, n, 100 + seed), seed, **options)
        yield f"{process}, {n} rows, V {options['V']}", found


def seeded_single(r: Calls) -> Cases:
    return _seeded(r, "tstmleSI", (*_PROCESSES, "no_effect"), "Q_library", "g_library")


def seeded_optimal(r: Calls) -> Cases:
    return _seeded(r, "tstmleOPT", ("1a", "1b", "2a"), "Q_library", "g_library", "blip_library")


def seeded_third(r: Calls) -> Cases:
    schemes: list[dict[str, Any]] = [
        {"first_window": 80, "validation_size": 30, "batch": 30},
        {"fold_fn": "folds_rolling_window", "window_size": 90, "validation_size": 25},
        {"cvtmle": True},
        {"fold_fn": "folds_vfold"},
        {"fold_fn": "folds_vfold", "cvtmle": True},
    ]
    for seed in range(SERIES + 3):
        process, n = ("1a", "carryover", "1c")[seed % 3], 150 + 3 * seed
        frame = simulated(process, n, 100 + seed)
        nodes = {"W": ["B1", "B2"], "A": "A", "Y": "Y", "X": [frame.columns[2], "S"]}
        frame = frame.assign(B1=(frame.index / n).to_numpy().round(3), B2=frame.index % 2)
        frame["S"] = np.random.default_rng(seed).integers(3, size=n)
        library, options, about = _library(seed), schemes[seed % 5], ""
        if seed % 6 == 1:
            frame, about = frame.astype({"B2": "category", "S": "category"}), ", factors"
        if seed >= SERIES:
            library = [("Lrnr_glm", "Lrnr_glm_fast", "Lrnr_glmnet")[seed - SERIES]]
            options, about = {"cvtmle": True}, f", {library[0]} alone"
        options = options | {"node_list": nodes, "learner_list": dict.fromkeys("AY", library)}
        yield f"{process}, {n} rows{about}", _by_seed("tstmle3", r, frame, seed, Co=1, **options)


def _regression(seed: int, binary: bool) -> tuple[Any, Any]:
    frame = simulated("1a" if binary else "carryover", 150, seed)
    x = pd.concat([frame["A"], frame.shift(1), frame.shift(2)], axis=1)
    return x.to_numpy(float)[2:], frame["Y"].to_numpy(float)[2:]


def pieces(r: Calls) -> Cases:
    """The steps that R offers on their own."""
    x, y = _regression(0, True)
    labels = np.arange(len(y)) % 4 + 1
    table = pd.DataFrame(np.c_[y, x]).rename(columns={0: "Y", 1: "A"})
    theirs, fit = (
        r.super_learner(x, y, PLAIN, labels),
        ts.compat.initEst(y, table.iloc[:, 1:], labels, PLAIN),
    )
    ours: dict[str, Any] = {"weights": fit.fullFit.coefficients, "predictions": fit.valY}
    yield "sl3", [Comparison.of("predictions", k, v, theirs[k], 1e-8) for k, v in ours.items()]

    arms = np.round([ts.compat.initEst_setA(table, fit, arm).valY for arm in (0, 1)], 3)
    given = Effect(x[:, 0], y, arms, np.linspace(0.3, 0.7, len(y)).round(3))
    ours, theirs = ts.compat.tmleSI(given.frame()), r.tmleSI(given.frame())
    yield "tmleSI", [Comparison.of("targeting", k, ours[k], theirs[k], 1e-8) for k in ("psi", "IC")]

    vectors = (given.a, y, given.g, arms[0], arms[1], x[:, 1])
    ours, theirs = ts.compat.ruletmle(*vectors, reproduce_r=True), r.ruletmle(*vectors)
    stages = {"tmlePsi": "targeting", "tmleSD": "variance", "IC": "variance"}
    yield "ruletmle", [Comparison.of(s, k, ours[k], theirs[k], 1e-6) for k, s in stages.items()]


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
        ours = Glmnet(family, alpha, penalties, threshold=1e-14).fit(x, y).predict(x)
        theirs = r.glmnet(x, y, penalties, family=family, alpha=alpha)
        yield f"{family}, alpha {alpha}", [Comparison.of("predictions", "path", ours, theirs, 1e-8)]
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
    plans = [*product(("feedback", "1a"), regimes), ("strong", (1, 1)), ("strong", (0, 1))]
    for seed, (process, regime) in enumerate(plans):
        n = 1 + 250 * len(regime)
        frame = poor_overlap(n, seed) if process == "strong" else simulated(process, n, seed)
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


def effects(r: Calls) -> Cases:
    """``estimate_effect`` itself, as the difference of two ltmle fits with one treatment."""
    for seed, process in enumerate(("1a", "1b", "1c", "feedback", "no_effect")):
        frame = simulated(process, 150 + 50 * seed, seed)
        table = in_blocks(frame, 1)
        on, off = (r.ltmle(table, ["A_0"], [arm]) for arm in (1, 0))
        ours = with_ltmle_settings(frame)
        rows, effect = ours.rows.iloc[1:], on["tmle"] - off["tmle"]
        # Our variance is for the contexts that occurred, so R's curve loses its i.i.d. term.
        curve = on["IC"] - off["IC"] - (on["Qstar"] - off["Qstar"] - effect)
        std_error = np.sqrt(np.mean(curve**2) / len(curve))
        yield (
            f"{process}, {len(frame)} rows",
            [
                Comparison.of("targeting", "estimate", ours.estimate, effect, 1e-7),
                Comparison.of("variance", "influence", rows["influence"], curve, 1e-7),
                Comparison.of("variance", "std_error", ours.std_error, std_error, 1e-7),
            ],
        )


RANDOM: dict[str, dict[str, Any]] = {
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
