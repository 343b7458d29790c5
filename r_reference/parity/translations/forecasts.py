"""``scripts/forecasts.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    n = len(data) - 10
    task = sl3.make_sl3_Task(data, nodes={"outcome": "Y"})
    learners = {
        "arma": sl3.Lrnr_arima(order=(1, data.d[0], 1)),
        "ar": sl3.Lrnr_arima(order=(3, data.d[0], 0)),
        "airline": sl3.Lrnr_arima(order=(0, 1, 1), seasonal={"order": (0, 1, 1), "period": 7}),
        "level": sl3.Lrnr_expSmooth(model="ANN"),
        "damped": sl3.Lrnr_expSmooth(model="AAN", damped=True),
        "chosen": sl3.Lrnr_expSmooth(),
        "additive": sl3.Lrnr_expSmooth(model="AAA", damped=False, freq=7),
        "multiplicative": sl3.Lrnr_expSmooth(model="MAM", damped=True, freq=7),
        "linear": sl3.Lrnr_tsDyn(learner="linear", m=2),
        "setar": sl3.Lrnr_tsDyn(learner="setar", m=2),
        "automatic": sl3.Lrnr_arima(),
    }
    return {name: learner.train(task[:n]).predict(task[n:]) for name, learner in learners.items()}
