"""ltmle's results under R's keys, and their summaries."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.common import RList, covariance_of_means
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.longitudinal.outcome import Step
from tstmle_py.compat.longitudinal.regression import OUTCOME
from tstmle_py.compat.longitudinal.study import Study
from tstmle_py.compat.longitudinal.treatment import Mechanism
from tstmle_py.errors import OptionWarning, OverlapWarning, check_choice
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import EDGE, Scale
from tstmle_py.targeting.inference import UNLIMITED, Inference, Limits

_NORMAL_FROM = 100
"""With fewer rows, R's intervals are Student's."""
_DOUBTFUL_RATIO = 100
"""R trusts neither variance once the robust one is this many times the influence curve's."""


@dataclass(frozen=True)
class Findings:
    """Each list has an entry for each regime. The outcome is on [0, 1]."""

    means: list[Estimate]
    weighted: list[Estimate]
    mechanisms: list[Mechanism]
    steps: list[list[Step]]
    robust_variance: Floats | None = None


def design_of(regimes: int) -> Floats:
    """R reports a contrast as the model logit(mean) = beta0 + beta1 [the first regime]."""
    return np.array([[1.0, 1.0], [1.0, 0.0]] if regimes == 2 else [[1.0]])


def inside(means: Floats) -> Floats:
    """Kept from 0 and 1, so that the logit is finite."""
    return means.clip(EDGE, 1 - EDGE)


def _coefficients(means: list[Estimate]) -> tuple[pd.Series, Floats]:
    treated, control = (
        Estimate(inside(np.array(m.value)).item(), m.influence).logit() for m in means
    )
    slope = treated - control
    beta = pd.Series([control.value, slope.value], ["(Intercept)", "A"])
    return beta, np.column_stack([control.influence, slope.influence])


def _by_regime(study: Study, findings: Findings) -> dict[str, list[Any]]:
    panel, used, fits, predictions = study.panel, [], [], []
    for steps in findings.steps:
        in_use = np.zeros((panel.n, len(panel.nodes.AC)), dtype=bool)
        for step in steps:
            at_risk = np.isnan(panel.settled_outcome(step.node))
            in_use[:, panel.nodes.AC.index(step.node - 1)] = (step.clever > 0) & at_risk
        used.append(in_use)
        fits.append(RList({panel.names[step.node]: step.shown for step in steps}))
        unfitted = np.full(panel.n, np.nan) if study.iptw_only else panel[panel.nodes.Y[-1]]
        predictions.append(steps[0].q if steps else unfitted)
    return {
        "cum.g": [g.bounded for g in findings.mechanisms],
        "cum.g.unbounded": [g.unbounded for g in findings.mechanisms],
        "cum.g.used": used,
        "Qstar": predictions,
        "g": [RList(g.fits) for g in findings.mechanisms],
        "Q": fits,
    }


def as_result(study: Study, findings: Findings, binary: bool, scale: Scale | None) -> RList:
    names, single = study.panel.names, len(study.regimes) == 1
    arrays = _by_regime(study, findings)
    fits = {key: arrays.pop(key) for key in ("g", "Q")}
    gform = [f"{names[node]} ~ {model}" for node, model in study.treatment_models.items()]
    qform = {names[node]: f"{OUTCOME} ~ {model}" for node, model in study.outcome_models.items()}
    shared = {
        **{key: own[0] if single else np.stack(own, axis=-1) for key, own in arrays.items()},
        "fit": RList({key: own[0] if single else own for key, own in fits.items()}),
        "formulas": RList(Qform=qform, gform=gform),
        "variance.method": study.variance_method,
        "gcomp": study.gcomp,
        "iptw.only": study.iptw_only,
        "binaryOutcome": binary,
        "transformOutcome": scale is not None,
        "Yrange": None if scale is None else (scale.low, scale.high),
    }
    if single:
        return MeanFit(_mean_keys(study, findings, scale or Scale()) | shared)
    keys: dict[str, Any] = {"variance.estimate": findings.robust_variance}
    keys["beta"], keys["IC"] = _coefficients(findings.means)
    keys["beta.iptw"], keys["IC.iptw"] = _coefficients(findings.weighted)
    return ContrastFit(keys | shared)


def _mean_keys(study: Study, findings: Findings, scale: Scale) -> dict[str, Any]:
    (mean,), (weighted,) = findings.means, findings.weighted
    estimates = {"gcomp" if study.gcomp else "tmle": mean, "iptw": weighted}
    span, variance = scale.high - scale.low, None
    if findings.robust_variance is not None:
        value = inside(np.array(mean.value))
        variance = float(findings.robust_variance.item() * (span * value * (1 - value)) ** 2)
    return {
        "estimates": pd.Series(
            {name: scale.low + span * own.value for name, own in estimates.items()}
        ),
        "IC": RList({name: span * own.influence for name, own in estimates.items()}),
        "variance.estimate": variance,
    }


def _measure(
    name: str | None, value: float, variance: float, n: int, limits: Limits, log: bool = False
) -> RList:
    """With ``log``, the value and its variance are those of a ratio's logarithm."""
    df = n - 1 if n < _NORMAL_FROM else np.inf
    inference = Inference.students_t(value, variance, df, limits)
    shown = inference.exp() if log else inference
    return RList(
        {
            "long.name": name,
            "estimate": shown.estimate,
            "std.dev": inference.std_error,
            "pvalue": inference.p_value,
            "CI": np.array(shown.interval()),
            "log.std.err": log,
        }
    )


def _estimator(fit: RList, given: str | None) -> str:
    fitted = ["iptw"] if fit["iptw.only"] else ["gcomp" if fit["gcomp"] else "tmle", "iptw"]
    check_choice("estimator", estimator := given or fitted[0], fitted)
    if estimator == "gcomp":
        warn(
            OptionWarning, "As in R, gcomp's standard errors are the TMLE's, and are not accurate."
        )
    return estimator


def _ratio(variance: Any, of_curve: Any) -> Any:
    ratio = np.fmax(variance / np.maximum(of_curve, np.finfo(float).tiny ** 0.5), 1)
    if np.max(ratio) > _DOUBTFUL_RATIO:
        warn(
            OverlapWarning,
            f"The robust variance is {np.max(ratio):.3g} times the influence curve's, so neither "
            "is likely to be accurate. Few rows follow the regime, or few have an event.",
        )
    return ratio


class MeanFit(RList):
    """What `ltmle` returns for one regime."""

    def summary(self, estimator: str | None = None) -> RList:
        """``treatment`` has the ``estimate``, ``std.dev``, ``pvalue`` and ``CI``."""
        estimator = _estimator(self, estimator)
        curve = self["IC"][estimator]
        n = len(curve)
        variance = of_curve = covariance_of_means([curve]).item()
        if estimator == "tmle" and self["variance.estimate"] is not None:
            variance = np.fmax(of_curve, self["variance.estimate"] / n)
        limits = (0.0, 1.0) if self["binaryOutcome"] else UNLIMITED
        mean = _measure(None, self["estimates"][estimator], variance, n, limits)
        ratio = float(_ratio(variance, of_curve))
        return _Summary(
            {"treatment": mean, "estimator": estimator, "variance.estimate.ratio": ratio}
        )

    def __repr__(self) -> str:
        return f"ltmle's estimates:\n{self['estimates'].to_string()}"


class ContrastFit(RList):
    """What `ltmle` returns for two regimes."""

    def summary(self, estimator: str | None = None) -> RList:
        """``effect.measures`` has ``treatment``, ``control``, ``ATE``, ``RR`` and ``OR``.

        Each takes the larger of its two variances. The ratios need a binary outcome.
        """
        estimator = _estimator(self, estimator)
        suffix = ".iptw" if estimator == "iptw" else ""
        beta, curves = self[f"beta{suffix}"].to_numpy(), self[f"IC{suffix}"]
        n, design, robust = len(curves), design_of(2), self["variance.estimate"]
        y1, y0 = expit(design @ beta)
        of_curves = covariance_of_means(curves.T)
        robust = of_curves if robust is None else robust / n
        low, high = self["Yrange"] or (0.0, 1.0)
        span = high - low

        def measure(name: str, value: float, slopes: list[float], limits: Limits) -> RList:
            """``slopes`` are its derivatives by the two means' logits."""
            gradient = slopes @ design
            variances = [gradient @ matrix @ gradient for matrix in (of_curves, robust)]
            variance = float(np.fmax(*variances))
            return _measure(name, value, variance, n, limits, log=limits is UNLIMITED)

        by_y1, by_y0 = span * y1 * (1 - y1), span * y0 * (1 - y0)
        measures = RList(
            treatment=measure("Treatment Estimate", low + span * y1, [by_y1, 0], (low, high)),
            control=measure("Control Estimate", low + span * y0, [0, by_y0], (low, high)),
            ATE=measure(
                "Additive Treatment Effect", span * (y1 - y0), [by_y1, -by_y0], (-span, span)
            ),
        )
        if self["binaryOutcome"]:
            measures["RR"] = measure("Relative Risk", np.log(y1 / y0), [1 - y1, y0 - 1], UNLIMITED)
            measures["OR"] = measure("Odds Ratio", logit(y1) - logit(y0), [1, -1], UNLIMITED)
        ratio = _ratio(robust.diagonal(), of_curves.diagonal())
        return _Summary(
            {"effect.measures": measures, "estimator": estimator, "variance.estimate.ratio": ratio}
        )

    def __repr__(self) -> str:
        return "ltmle's fit of two regimes. summary(fit) gives their means and contrasts."


class _Summary(RList):
    def __repr__(self) -> str:
        measures = self.get("effect.measures") or {"treatment": self["treatment"]}
        lines = {
            name: [own["estimate"], own["std.dev"], *own["CI"], own["pvalue"]]
            for name, own in measures.items()
        }
        table = pd.DataFrame(lines, ["estimate", "std.dev", "2.5%", "97.5%", "pvalue"]).T
        note = "\nA ratio's std.dev is that of its logarithm." if "RR" in measures else ""
        return f"Estimator: {self['estimator']}\n{table.to_string()}{note}"
