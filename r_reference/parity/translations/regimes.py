"""``scripts/regimes.R``."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat import (
    BinaryToCensoring,
    SuperLearner,
    ltmle,
    predict,
    runif,
    set_seed,
    summary,
)


def shown(one: Any) -> list[float]:
    return [one["estimate"], one["std.dev"], *one["CI"], one["pvalue"]]


def fit(table: pd.DataFrame, **options: Any) -> Any:
    return ltmle(table, Anodes=["A1", "A2"], Lnodes="L", Ynodes="Y", **options)


def stays_on(data: pd.DataFrame, current_node: int, nodes: Any) -> Any:
    if current_node == nodes["A"][1]:
        return {"is.deterministic": data["A1"] == 1, "prob1": 1}
    return None


def cured(data: pd.DataFrame, current_node: int, nodes: Any, called_from_estimate_g: bool) -> Any:
    if current_node > nodes["L"][0]:
        return {"is.deterministic": data["L"] > 1.2, "Q.value": 0}
    return None


def middle(Y: Any, newX: pd.DataFrame) -> Any:
    return {"pred": np.full(len(newX), np.median(Y))}


def run(data: pd.DataFrame) -> dict[str, Any]:
    wide = pd.DataFrame({"W": data["W1"], "A1": data["arm"], "L": data["W3"]})
    wide = wide.assign(A2=np.maximum(data["arm"], data["crest"]), Y=data["event"])
    set_seed(3)
    kept = fit(wide, abar=[[1, 1], [0, 0]], deterministic_g_function=stays_on)
    early = fit(wide.eval("Y = Y * (L <= 1.2)"), abar=[0, 1], deterministic_Q_function=cured)
    known = fit(wide, abar=[0, 1], gform=np.column_stack([np.full(len(data), 0.5), data["guess"]]))
    stated = fit(
        wide.assign(Y=data["Y"]), abar=[0, 0], Yrange=[-2, 3], gform=["A1 ~ 1", "A2 ~ A1 + L"]
    )
    weighted = fit(wide, abar=[0, 0], iptw_only=True)
    lost = pd.DataFrame(
        {"W": data["W1"], "C": BinaryToCensoring(is_censored=data["crest"]), "Y": data["event"]}
    )
    seen = ltmle(lost, Anodes=None, Cnodes="C", Ynodes="Y", abar=None)
    point = ltmle(
        wide[["W", "L", "A1", "Y"]],
        "A1",
        Ynodes="Y",
        abar=[1, 0],
        SL_library="default",
        SL_cvControl={"V": 2},
    )

    x = data[["W1", "W2", "W3", "region"]]
    ridged = ("SL.glmnet", {"alpha": 0, "nfolds": 4, "useMin": False})
    own = SuperLearner(
        data["Y"][:120], x[:120], x[120:], SL_library=[ridged, middle, "SL.glm"], cvControl={"V": 3}
    )
    rows = {"V": 2, "validRows": [range(80), range(80, 160)]}
    logistic = SuperLearner(
        data["event"],
        x,
        family="binomial",
        SL_library=["SL.step", "SL.glm.interaction"],
        method="method.NNloglik",
        cvControl=rows,
    )
    positive = SuperLearner(
        data["count"], x.iloc[:, :3], SL_library=["SL.nnls", "SL.mean"], cvControl=rows
    )
    return {
        "kept": [shown(one) for one in summary(kept)["effect.measures"].values()],
        "early": shown(summary(early)["treatment"]),
        "known": shown(summary(known)["treatment"]),
        "stated": shown(summary(stated)["treatment"]),
        "weighted": shown(summary(weighted, "iptw")["treatment"]),
        "seen": shown(summary(seen)["treatment"]),
        "curve": seen["IC"]["tmle"],
        "used": known["cum.g.used"],
        "point": [shown(one) for one in summary(point)["effect.measures"].values()],
        "own": own["SL.predict"],
        "risks": logistic["cvRisk"],
        "solver_logistic": predict(logistic, x[:20])["pred"],
        "positive": predict(positive, x.iloc[:20, :3])["library.predict"],
        "next_number": runif(1),
    }
