"""One treatment: the paper's Tables 1 and 2, and our own processes."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from validation.studies.common import Draws, Row, bias, covers, percent, scored, series

SIZES = (1000, 500, 100)
# The paper's coverage and variance, for those sizes.
TABLE_1 = {
    "1a": ((94.8, 9.02e-4), (96.2, 1.71e-3), (92.0, 1.02e-2)),
    "1b": ((94.0, 7.58e-4), (89.6, 2.07e-3), (77.4, 1.30e-2)),
    "1c": ((91.2, 9.45e-4), (93.8, 1.92e-3), (81.8, 1.25e-2)),
}
TABLE_2 = {"outcome": (88.4, 89.2, 84.4), "treatment": (88.4, 89.4, 85.8)}


def effect(seed: int, process: str, n: int, **options: Any) -> dict[str, Any]:
    frame, arguments = series(process, n, seed)
    result = ts.estimate_effect(frame, **arguments, **options)
    rows = frame.iloc[arguments["lags"] :]
    treated, control, g = rows["true_treated"], rows["true_control"], rows["true_probability"]
    bound = (treated * (1 - treated) / g + control * (1 - control) / (1 - g)).mean()
    truth = frame.attrs["true_effect"]
    plain = result.to_frame().loc["plain_difference", "estimate"] - truth
    return scored(result, truth) | {"binary_bound": bound, "plain_error": plain}


def _efficiency(figures: pd.DataFrame, n: int) -> dict[str, float]:
    error = n * float((figures["error"] ** 2).mean())
    return {"N x MSE": error, "over the bound": error / float(figures["binary_bound"].mean())}


def table1(draws: Draws) -> Iterator[Row]:
    """Table 1: the default estimator, and the paper's figures."""
    coverages = []
    for process, published in TABLE_1.items():
        for n, (paper, variance) in zip(SIZES, published, strict=True):
            own = draws(effect, 1000, process=process, n=n)
            coverages.append(coverage := percent(own["covered"]))
            efficiency = _efficiency(own, n)
            efficient = efficiency["over the bound"] <= (1.30 if n == 100 else 1.15)
            yield (
                {"process": process, "N": n, "coverage": coverage, "bias / SE": bias(own)}
                | efficiency
                | {
                    "paper: coverage": paper,
                    "paper: N x variance": n * variance,
                    "met": covers(coverage, 93.0) and efficient,
                }
            )
    mean = round(float(np.mean(coverages)), 1)
    yield {"process": "mean", "coverage": mean, "met": covers(mean, 94.3, 96.2)}


def with_default_lags(seed: int, process: str, n: int) -> dict[str, Any]:
    """The truth is the mean over the rows that the chosen lags leave."""
    frame, arguments = series(process, n, seed)
    del arguments["lags"]
    result = ts.estimate_effect(frame, **arguments)
    return scored(result, frame["true_effect"].iloc[result.lags :].mean())


def default_lags(draws: Draws) -> Iterator[Row]:
    """Table 1's processes, with the lags chosen from the data."""
    for process, n in product(TABLE_1, (500, 100)):
        own = draws(with_default_lags, 300, process=process, n=n)
        coverage, warned = percent(own["covered"]), percent(own["warned"])
        yield {
            "process": process,
            "N": n,
            "coverage": coverage,
            "bias / SE": bias(own),
            "N x MSE": n * float((own["error"] ** 2).mean()),
            "warned, %": warned,
            "met": covers(coverage) and warned <= 10,
        }


def hal(draws: Draws) -> Iterator[Row]:
    """Process 1c with HAL added to both libraries, as in the paper."""
    library = ["default", "hal"]
    for n, (paper, _) in zip(SIZES, TABLE_1["1c"], strict=True):
        own = draws(
            effect, 500, process="1c", n=n, outcome_learner=library, treatment_learner=library
        )
        coverage = percent(own["covered"])
        yield (
            {"N": n, "coverage": coverage, "bias / SE": bias(own)}
            | _efficiency(own, n)
            | {
                "paper: coverage": paper,
                "met": covers(coverage),
            }
        )


def one_model_wrong(seed: int, n: int, wrong: str) -> dict[str, Any]:
    """The right model is a GLM in 1c's true terms; the wrong one ignores the context."""
    frame, arguments = series("1c", n, seed)
    a, w1, w2 = (frame[name].shift for name in ("A", "W1", "W2"))
    terms = [w1(2), a(1), np.sin(w2(2) * a(3))]
    if wrong == "treatment":
        terms = [w1(1) * a(2), np.sin(w2(4)) * a(3) * np.cos(w2(6)), w2(5) > 0]
    columns = {f"term{k}": term for k, term in enumerate(terms)}
    result = ts.estimate_effect(
        frame.assign(**columns).iloc[arguments["lags"] :],
        "A",
        "Y",
        pre_treatment=list(columns),
        lags=0,
        outcome_learner="mean" if wrong == "outcome" else "glm",
        treatment_learner="mean" if wrong == "treatment" else "glm",
    )
    return scored(result, frame.attrs["true_effect"])


def table2(draws: Draws) -> Iterator[Row]:
    """Table 2: process 1c with one model wrong."""
    for wrong, published in TABLE_2.items():
        for n, paper in zip(SIZES, published, strict=True):
            own = draws(one_model_wrong, 1000, n=n, wrong=wrong)
            coverage = percent(own["covered"])
            yield {
                "wrong model": wrong,
                "N": n,
                "bias / SE": bias(own),
                "coverage": coverage,
                "paper: coverage": paper,
                "met": coverage >= paper and (n < 1000 or abs(bias(own)) < 0.25),
            }


def processes(draws: Draws) -> Iterator[Row]:
    """Our own processes, with default settings."""
    for process in ("sign_change", "heavy_tail", "rare", "no_effect", "confounded", "nonlinear"):
        for n in (200, 1000):
            own = draws(effect, 500, process=process, n=n)
            yield {
                "process": process,
                "N": n,
                "coverage": percent(own["covered"]),
                "bias / SE": bias(own),
                "plain difference: bias / SE": bias(own, "plain_error"),
                "warned, %": percent(own["warned"]),
                "met": percent(own["covered"]) >= 92.5,
            }


def with_missing_outcomes(frame: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Hide about 30% of outcomes, by the treatment and the last W1."""
    eta = (
        -1.2
        + (2 * frame["A"] - 1) * 0.3
        + (0.2 + 1.1 * frame["A"]) * frame["W1"].shift(fill_value=0)
    )
    hidden = np.random.default_rng([seed, 1]).random(len(frame)) < 1 / (1 + np.exp(-eta - 0.15))
    return frame.assign(Y=frame["Y"].mask(hidden))


def missing_outcomes(seed: int, n: int) -> dict[str, Any]:
    frame, arguments = series("sign_change", n, seed)
    holed, truth = with_missing_outcomes(frame, seed), frame.attrs["true_effect"]
    dropped = ts.estimate_effect(holed.dropna(), **arguments)
    return scored(ts.estimate_effect(holed, **arguments), truth) | {
        "missing": holed["Y"].isna().mean(),
        "dropped_error": dropped.estimate - truth,
        "dropped_covered": scored(dropped, truth)["covered"],
    }


def missing(draws: Draws) -> Iterator[Row]:
    """Outcomes that go missing by context and treatment, at N = 1,000."""
    own = draws(missing_outcomes, 500, n=1000)
    yield {
        "missing, %": percent(own["missing"]),
        "coverage": percent(own["covered"]),
        "bias / SE": bias(own),
        "rows dropped: coverage": percent(own["dropped_covered"]),
        "rows dropped: bias / SE": bias(own, "dropped_error"),
        "met": covers(percent(own["covered"])) and abs(bias(own, "dropped_error")) > 1,
    }
