"""Adaptive trials, learned rules and confidence sequences."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.simulation.processes import PROCESSES, Process
from tstmle_py.simulation.simulator import Run, draw
from tstmle_py.targeting.adaptive import shrink_predictions
from tstmle_py.targeting.anytime import FIRST_LOOK, PLANNED_ROWS
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.point_treatment import target_mean
from tstmle_py.targeting.variance import Martingale
from tstmle_py.trial.adaptive import predict_forward
from tstmle_py.trial.design import Design, RuleInForce
from validation.studies import pitfalls
from validation.studies.common import Draws, Row, covers, percent, roles, series

STEP, LOOKS = 200, 5
TABLE_3 = {
    ("2a", 1000): (90.0, 93.2, 93.8, 94.8, 94.6),
    ("2a", 500): (92.6, 94.0, 95.2, 95.4, 95.8),
    ("2b", 1000): (92.6, 92.6, 93.0, 93.4, 93.8),
    ("2b", 500): (89.6, 90.2, 89.6, 90.2, 89.4),
}


def run_trial(name: str | Process, design: Design, n: int, seed: int) -> pd.DataFrame:
    """A process under a live trial's design, with the rule's ``decision`` in each row."""
    process, lags = PROCESSES[name] if isinstance(name, str) else name, design.lags
    rule, decisions = RuleInForce(design, process.noise is None), np.zeros(n)
    x, y = np.zeros((n - lags, 1 + lags * (2 + len(process.covariates)))), np.zeros(n - lags)

    def decide(rows: list[int]) -> float:
        at = np.array(rows) - 1
        gains = rule.gains(rows[0], x, y, x[at - lags, 1:])
        decisions[at] = gains > 0
        return float(gains[-1])

    def assign(run: Run) -> tuple[float, float]:
        t, gain = len(run.past.A) + 1, 0.0
        if t > lags + 1:
            x[t - lags - 2, 0], y[t - lags - 2] = run.past.A[-1], run.past.Y[-1]
        if t > lags:
            x[t - lags - 1, 1:] = [
                c[-lag] for lag in range(1, lags + 1) for c in run.columns.values()
            ]
        if t == min(design.burn_in, n):  # the rule steers nothing until now, so catch up in batches
            for _, group in groupby(range(lags + 1, t + 1), design.taught_by):
                decide(list(group))
        elif t > max(design.burn_in, lags):
            gain = decide([t])
        drawn = design.assign(t, gain)
        return drawn.treatment, drawn.probability

    frame = draw(process, n, seed, assign).assign(decision=decisions)
    return frame.assign(true_value=frame["true_control"] + decisions * frame["true_effect"])


def looks(seed: int, process: str, burn_in: int) -> dict[str, Any]:
    """The estimate, interval and truth at each update."""
    design = Design(seed=seed, lags=PROCESSES[process].order, burn_in=burn_in, update_every=STEP)
    frame = run_trial(process, design, burn_in + STEP * (LOOKS - 1), seed)
    checked = check_series(
        frame,
        Roles(
            treatment="A",
            outcome="Y",
            covariates=frame.attrs["covariates"],
            probability="true_probability",
        ),
    )
    # Forward predictions ignore later rows, so one pass serves every look.
    nuisance = predict_forward(checked, design)[2].nuisance
    rows = frame.iloc[design.lags :]
    figures: dict[str, Any] = {}
    assert nuisance.scale == Scale()
    for look in range(LOOKS):
        seen = rows.iloc[: burn_in + STEP * look - design.lags]
        so_far = shrink_predictions(nuisance.take(slice(len(seen))))
        value = target_mean(so_far, so_far.following(seen["decision"].to_numpy()), "covariate")
        found = (value.value, *Martingale().infer(value).interval(), seen["true_value"].mean())
        figures |= dict(
            zip((f"{k}{look}" for k in ("estimate", "lower", "upper", "truth")), found, strict=True)
        )
    return figures


def table3(draws: Draws) -> Iterator[Row]:
    """Table 3: coverage after the burn-in and each 200 rows later (the paper's in brackets)."""
    coverages = []
    cases: dict[tuple[str, int], Any] = {
        **TABLE_3,
        ("sign_change", 200): None,
        ("no_effect", 200): None,
    }
    for (process, burn_in), paper in cases.items():
        own = draws(looks, 1500, process=process, burn_in=burn_in)
        found = [
            percent(own[f"truth{k}"].between(own[f"lower{k}"], own[f"upper{k}"]))
            for k in range(LOOKS)
        ]
        coverages += found if paper else []
        cells = {
            f"+{STEP * k}": f"{c}" + (f" ({paper[k]})" if paper else "")
            for k, c in enumerate(found)
        }
        yield {"process": process, "burn-in": burn_in} | cells | {"met": min(found) >= 92.5}
    mean = round(float(np.mean(coverages)), 1)
    yield {"process": "mean of 2a and 2b", "+0": mean, "met": covers(mean, 94.0, 96.5)}


def figure(path: str) -> None:
    """The paper's figure: one trial of each design, against its truth."""
    from matplotlib.figure import Figure

    from tstmle_py.reporting.axes import BLUE, ORANGE

    canvas = Figure(figsize=(8, 5), layout="constrained")
    axes = canvas.subplots(2, 2, sharey="row").flat
    for seed, (ax, (process, burn_in)) in enumerate(zip(axes, TABLE_3, strict=True)):
        own, rows = looks(seed, process, burn_in), burn_in + STEP * np.arange(LOOKS)
        estimate, lower, upper, truth = np.reshape(list(own.values()), (LOOKS, 4)).T
        errors = [estimate - lower, upper - estimate]
        ax.errorbar(rows, estimate, errors, fmt="o", color=BLUE, label="Estimate, 95% interval")
        ax.plot(
            rows, truth, "x", color=ORANGE, markersize=9, markeredgewidth=2, label="Truth", zorder=3
        )
        ax.set(
            title=f"{process}, burn-in {burn_in}",
            xlabel="Rows",
            ylabel="Mean under the rule",
            xticks=rows,
        )
    canvas.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    canvas.savefig(path, dpi=110)


def gains(seed: int) -> dict[str, Any]:
    """An adaptive and a balanced trial of 1,000 rows, each with its rule tried on a new series."""
    adaptive = run_trial(
        "sign_change", Design(seed=seed, lags=1, burn_in=100, update_every=50), 1000, seed
    )
    balanced = run_trial("sign_change", Design(seed=seed, lags=1, burn_in=1000), 1000, seed)
    new = series("sign_change", 2000, seed + 1)[0]
    effect = new["true_effect"]
    figures = {"possible": effect.clip(lower=0).mean() - max(effect.mean(), 0)}
    for name, frame in (("adaptive", adaptive), ("balanced", balanced)):
        rule = ts.learn_rule(frame, probability="true_probability", **roles(frame)).rule
        figures[f"{name}_gain"] = (rule.predict(new) * effect).mean() - max(effect.mean(), 0)
        figures[f"{name}_outcome"] = frame["Y"].mean()
    return figures


def rules(draws: Draws) -> Iterator[Row]:
    """What a rule learned from 1,000 rows of sign_change gains over the best single arm."""
    own = draws(gains, 200)
    for name in ("balanced", "adaptive"):
        share = float(own[f"{name}_gain"].mean() / own["possible"].mean())
        outcome = own[f"{name}_outcome"]
        yield {
            "trial": name,
            "share of the true rule's gain": share,
            "mean outcome": float(outcome.mean()),
            "its Monte Carlo error": round(float(outcome.sem()), 4),
            "met": share >= 0.8 and bool(outcome.mean() >= own["balanced_outcome"].mean()),
        }


def every_look(seed: int, process: str, target: str) -> dict[str, Any]:
    """Whether the bounds ever miss the running truth between rows 20 and 2,000."""
    frame, arguments = series(process, 2000, seed)
    arguments["probability"], rows = "true_probability", frame.iloc[arguments["lags"] :]
    truth = rows["true_effect"]
    if target == "rule":
        arguments["intervention"] = lambda context: context["W1_lag1"] > 0
        truth = rows["true_control"] + (frame["W1"].shift() > 0)[rows.index] * rows["true_effect"]
    sequence = ts.confidence_sequence(frame, **arguments).loc[rows.index]
    # The fixed-time interval at each row, from the same predictions' residuals.
    forward = ts.estimate_effect(frame, cross_fit="forward", **arguments).rows.loc[rows.index]
    t = np.arange(1, len(rows) + 1)
    fixed = 1.96 * np.sqrt((forward["influence"] ** 2).cumsum()) / t
    error, half = (
        (sequence["estimate"] - truth.cumsum() / t).abs(),
        (sequence["upper"] - sequence["lower"]) / 2,
    )
    planned = ts.estimate_effect(
        frame.iloc[: arguments["lags"] + PLANNED_ROWS], **arguments
    ).conf_int()
    return {
        "missed": (error > half).any(),
        "fixed_missed": (error > fixed).iloc[FIRST_LOOK - 1 :].any(),
        "width": 2 * half.iloc[PLANNED_ROWS - 1] / (planned[1] - planned[0]),
    }


def anytime(draws: Draws) -> Iterator[Row]:
    """The 95% confidence sequence, checked at every row from 20 to 2,000."""
    for process, kind, target, count in (
        ("2a", "binary", "effect", 1000),
        ("carryover", "continuous", "effect", 1000),
        ("sign_change", "binary", "rule", 300),
    ):
        own = draws(every_look, count, process=process, target=target)
        missed, width = percent(own["missed"]), float(own["width"].mean())
        yield {
            "process": f"{process} ({kind})",
            "target": target,
            "trials": len(own),
            "ever missed, %": missed,
            "repeated fixed-time intervals, %": percent(own["fixed_missed"]),
            "width over fixed-time at row 500": width,
            "met": missed <= 6 and width <= 1.8,
        }


def rare_looks(seed: int, amounts: bool) -> Row:
    frame = pitfalls.sparse(seed, 150, amounts)
    bounds = ts.confidence_sequence(frame, "A", "Y", probability=0.5)
    missed = ((bounds["lower"] > 0.1) | (bounds["upper"] < 0.1)).any()
    return {"missed": missed, "first": bounds["lower"].isna().sum() + 1}


def sparse(draws: Draws) -> Iterator[Row]:
    """The confidence sequence to row 150, when 5% and 15% of the outcomes are not 0."""
    for amounts in (False, True):
        own = draws(rare_looks, 500, amounts=amounts)
        yield {
            "outcome": "exponential amounts" if amounts else "binary",
            "median first look": float(own["first"].median()),
            "ever missed, %": percent(own["missed"]),
            "met": percent(own["missed"]) <= 5,
        }
