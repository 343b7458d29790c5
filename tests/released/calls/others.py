"""Planning, simulation, learners and R's interfaces."""

from functools import partial

import pandas as pd

import tstmle_py as ts
from tests.released.calls.data import GLMS, ROLES, series

PLANS = {
    "length": {},
    "power": {"n": 80},
    "noise": {"noise": 2, "autocorrelation": 0.5, "probability": 0.3, "alpha": 0.1, "power": 0.9},
    "binary": {"rate": 0.2, "missed": 0.1},
    "arms": {"arms": 3},
    "periods": {"periods": (5, 1, None), "autocorrelation": 0.4},
    "cycles": {"periods": (7, 2, 2), "n": 84},
    "cycles of three": {"periods": (4, 0, 3), "arms": 3},
}
PILOTS = {
    "rows": {},
    "binary": {"outcome": "B"},
    "missing outcomes": {"outcome": "M"},
    "periods": {"periods": (5, 1, None)},
}
PROCESSES = ("1a", "1b", "1c", "2a", "2b", "confounded", "carryover", "feedback", "arms", "dose")
R_LIBRARY = {"Q_library": ["Lrnr_glm"], "g_library": ["Lrnr_glm"]}


def plan(**options):
    if "periods" in options:
        options["periods"] = ts.Periods(None, *options["periods"])
    return ts.power(0.3, **options)


def plan_from_pilot(**options):
    return plan(pilot=series(), **ROLES | GLMS | options)


def predictions(learner, *arguments):
    frame = series()
    fit = getattr(ts.learners, learner)(*arguments).fit(frame[["X", "W"]], frame["Y"])
    return fit.predict(frame[["X", "W"]])


def in_r_format():
    frame = ts.simulate("1a", 120)[["A", "Y", "W1", "W2", "W3"]]
    names = [f"{node}_{t}" for t in frame.index for node in frame]
    return pd.DataFrame({"data": frame.to_numpy().ravel()}, index=names)


def from_r(function, **options):
    return getattr(ts.compat, function)(in_r_format(), seed=1, **options)


def sl3_predictions(learner):
    sl3 = ts.compat.sl3
    folds = ts.compat.origami.make_folds(96, V=3, seed=1)
    task = sl3.make_sl3_Task(series(), covariates=["X", "W", "G"], outcome="Y", folds=folds)
    return learner(sl3).train(task, seed=1).predict(task)


def origami_folds(scheme, **options):
    origami = ts.compat.origami
    made = origami.make_folds(30, fold_fun=getattr(origami, scheme), seed=1, **options)
    return {at: origami.validation(fold=fold) for at, fold in enumerate(made)}


CALLS = {f"power/{name}": partial(plan, **options) for name, options in PLANS.items()}
CALLS |= {f"power/pilot/{name}": partial(plan_from_pilot, **own) for name, own in PILOTS.items()}
CALLS |= {f"simulate/{name}": partial(ts.simulate, name, 40, seed=3) for name in PROCESSES}
CALLS |= {
    "power/pilot/binary, in points": lambda: ts.power(
        2, pilot=series(), **ROLES | GLMS | {"outcome": "B"}
    ),
    "learners/SuperLearner": partial(predictions, "SuperLearner", "glm"),
    "learners/OnlineSuperLearner": partial(predictions, "OnlineSuperLearner", "glm"),
    "default/learners/HALRegressor": partial(predictions, "HALRegressor"),
    "compat/tstmleSI": partial(from_r, "tstmleSI", Cy=5, Ca=5, V=3, **R_LIBRARY),
    "compat/tstmleOPT": partial(
        from_r, "tstmleOPT", Cy=5, Ca=5, V=3, blip_library=["Lrnr_glm"], **R_LIBRARY
    ),
    "compat/tstmleMI": partial(from_r, "tstmleMI", block=2, **R_LIBRARY),
    "compat/tstmle3": lambda: ts.compat.tstmle3(
        series(220),
        {"X": ["X"], "A": "A", "Y": "B", "W": ["W"]},
        "ATE",
        dict.fromkeys("AY", "Lrnr_glm"),
        Co=1,
        seed=1,
    ),
    "compat/Lrnr_glm": partial(sl3_predictions, lambda sl3: sl3.Lrnr_glm()),
    "compat/Lrnr_sl": partial(
        sl3_predictions, lambda sl3: sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()], sl3.Lrnr_nnls())
    ),
    "compat/folds_vfold": partial(origami_folds, "folds_vfold", V=3),
    "compat/folds_rolling_origin": partial(
        origami_folds, "folds_rolling_origin", first_window=10, validation_size=5, batch=5
    ),
}
