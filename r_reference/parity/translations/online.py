"""``scripts/online.R``."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tstmle_py.compat import origami, sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    data = data.assign(day=np.arange(1, 161))
    data["level"] = lfilter([1], [1, -0.6], data.Y) + 2 * np.sin(2 * np.pi * data.day / 5)

    def task_to(last: int) -> sl3.sl3_Task:
        folds = origami.make_folds(
            last, origami.folds_rolling_origin, first_window=60, validation_size=10, batch=20
        )
        nodes = {"covariates": ["W1", "W3"], "outcome": "level", "time": "day"}
        return sl3.make_sl3_Task(data[:last], nodes=nodes, folds=folds)

    early = task_to(110)
    late = task_to(150)
    future = sl3.make_sl3_Task(data[150:], ["W1", "W3"], "level", time="day")
    stack = sl3.Stack(
        sl3.Lrnr_expSmooth(),
        sl3.Lrnr_HarmonicReg(K=2, freq=5),
        sl3.Lrnr_tsDyn(learner="linear", m=2),
        sl3.Lrnr_ts_weights(sl3.Lrnr_glm(), window=50, rate=0.02, delay_decay=5),
        sl3.Lrnr_mean(),
    )
    updated = sl3.Lrnr_cv(stack).train(early).update(late)
    fit = sl3.Lrnr_sl(stack).train(late)
    regression = sl3.Lrnr_arima().train(late)

    data["shop"] = np.tile(["a", "b", "c", "d"], 40)
    data["week"] = np.repeat(np.arange(1, 41), 4)
    shops = sl3.make_sl3_Task(data, nodes={"outcome": "level", "id": "shop", "time": "week"})
    each = sl3.Lrnr_multiple_ts(sl3.Lrnr_arima(order=(1, 0, 0))).train(shops[data.week <= 34])
    pair = sl3.make_sl3_Task(data, nodes={"outcome": ["level", "Y"], "time": "day"})

    def first_of(model: str) -> Any:
        packed = sl3.Lrnr_tsDyn(learner=model, lag=2).train(pair[:150]).predict(pair[150:])
        return sl3.unpack_predictions(packed)[:, 0]

    return {
        "updated": updated.predict(),
        "weights": fit.coefficients,
        "forecast": fit.predict(future),
        "with_regressors": regression.predict(future),
        "each_shop": each.predict(shops[data.week > 36]),
        "lstar": sl3.Lrnr_tsDyn(learner="lstar", trace=False).train(late).predict(future),
        "var": first_of("lineVar"),
        "vecm": first_of("VECM"),
    }
