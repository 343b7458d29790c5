"""SuperLearner's wrappers and screens that are equal to R's.

A wrapper takes the training rows, and returns the function that predicts from new covariates.
A screen returns whether each covariate is kept. Keyword arguments are those of R's.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr
from scipy.stats import rankdata

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.learners.meta import nnls_weights
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_bayesglm, fit_glm
from tstmle_py.compat.solvers.glmnet import MEASURES, Glmnet, Path
from tstmle_py.compat.streams import current
from tstmle_py.compat.super_learner.sample import Covariates, Sample
from tstmle_py.compat.super_learner.terms import (
    Blocks,
    Stepwise,
    Term,
    main_terms,
    with_pairs,
    without_unused_levels,
)
from tstmle_py.errors import InputError, LearnerWarning, check_choice

Predictor = Callable[[Covariates], Floats]


def mean(sample: Sample) -> Predictor:
    value = np.average(sample.y, weights=sample.weights)
    return lambda new: np.full(new.n, value)


def _glm_on(
    terms: Sequence[Term], sample: Sample, solve: Callable[[GlmData], Floats] = fit_glm
) -> Predictor:
    used = {name for term in terms for name in term}
    seen = without_unused_levels(sample.x.select([name in used for name in sample.x.columns]))
    x = Blocks(seen).matrix(terms)
    beta = np.nan_to_num(
        solve(GlmData(x, sample.y, sample.weights, np.zeros(len(x)), sample.family))
    )
    family, no_rows = sample.family, seen.rows([])
    return lambda new: family.linkinv(Blocks(new.like(no_rows)).matrix(terms) @ beta)


def glm(sample: Sample) -> Predictor:
    return _glm_on(main_terms(sample.x), sample)


def glm_interaction(sample: Sample) -> Predictor:
    return _glm_on(with_pairs(sample.x), sample)


def lm(sample: Sample) -> Predictor:
    line = glm(Sample(sample.y, sample.x, Family.of("gaussian"), sample.weights))
    return (lambda new: line(new).clip(0, 1)) if sample.family.binomial else line


def bayesglm(sample: Sample) -> Predictor:
    def solve(data: GlmData) -> Floats:
        scales = np.full(data.x.shape[1], 2.5)
        scales[0] = 10
        scales *= 1.6 if data.family.link == "probit" else 1
        return fit_bayesglm(data, True, (0 * scales, scales, np.ones_like(scales)), True)

    return _glm_on(main_terms(sample.x), sample, solve)


def _stepwise(
    sample: Sample,
    start: list[Term],
    scope: list[Term],
    direction: str,
    k: float,
    steps: int = 1000,
) -> Predictor:
    if np.ptp(sample.weights):
        warn(LearnerWarning, "As in R, the stepwise wrappers do not use the weights.")
    blocks = Blocks(without_unused_levels(sample.x))
    terms = Stepwise(blocks, sample.y, sample.family, scope, k, direction).search(start, steps)
    return _glm_on(terms, Sample(sample.y, sample.x, sample.family, np.ones(len(sample.y))))


def step(sample: Sample, *, direction: str = "both", k: float = 2) -> Predictor:
    return _stepwise(sample, main_terms(sample.x), main_terms(sample.x), direction, k)


def step_forward(sample: Sample, *, direction: str = "forward", k: float = 2) -> Predictor:
    return _stepwise(sample, [], main_terms(sample.x), direction, k)


def step_interaction(sample: Sample, *, direction: str = "both", k: float = 2) -> Predictor:
    return _stepwise(sample, main_terms(sample.x), with_pairs(sample.x), direction, k)


def step_aic(
    sample: Sample, *, direction: str = "both", steps: int = 30, k: float | None = None
) -> Predictor:
    """Despite its name, the default penalty is the BIC's."""
    penalty = np.log(len(sample.y)) if k is None else k
    return _stepwise(sample, [], main_terms(sample.x), direction, penalty, int(steps))


def _numeric(x: Covariates) -> Floats:
    if any(isinstance(values, pd.Categorical) for values in x.columns.values()):
        raise InputError("As in R, it takes no factors.")
    return Blocks(x).matrix(main_terms(x))[:, 1:]


def nnls(sample: Sample) -> Predictor:
    root = np.sqrt(sample.weights)
    beta = nnls_weights(_numeric(sample.x) * root[:, None], sample.y * root, convex=True)
    return lambda new: _numeric(new) @ beta


def _glmnet_blocks(x: Covariates) -> list[Floats]:
    """Each covariate's columns. With no intercept, the first factor keeps all its levels."""
    blocks, spanned = [], False
    for name, values in x.columns.items():
        formula = Formula("~ ." if spanned else "~ . - 1", {name: values}, None)
        blocks.append(np.reshape(list(formula.columns().values()), (-1, x.n)).T)
        spanned = spanned or isinstance(values, pd.Categorical)
    return blocks


def _cv_glmnet(
    sample: Sample, weights: Floats, alpha: float, nfolds: int, nlambda: int, loss: str
) -> tuple[Path, Floats, Floats]:
    x, y, family = np.hstack(_glmnet_blocks(sample.x)), sample.y, sample.family.family
    folds = current().deal(len(y), int(nfolds))
    check_choice("glmnet's family", family, ("gaussian", "binomial"))
    check_choice("loss", loss, MEASURES[family])
    if x.shape[1] < 2:
        raise InputError("As in R, glmnet needs two columns.")
    if family == "binomial" and (y % 1).any():
        raise InputError("As in R, glmnet's binomial family takes no fractions.")
    model = Glmnet(family, alpha, nlambda=int(nlambda))
    return model.validate(x, y, weights, np.zeros(len(y)), folds, loss)


def glmnet(
    sample: Sample,
    *,
    alpha: float = 1,
    nfolds: int = 10,
    nlambda: int = 100,
    useMin: bool = True,
    loss: str = "deviance",
) -> Predictor:
    path, risk, error = _cv_glmnet(sample, sample.weights, alpha, nfolds, nlambda, loss)
    best = risk.argmin()
    if not useMin:
        best = np.argmax(risk <= risk[best] + error[best])
    chosen = path.at(path.penalties[[best]])
    return lambda new: chosen.predict(np.hstack(_glmnet_blocks(new)))[:, 0]


def keep_all(sample: Sample) -> Any:
    return np.ones(len(sample.x.columns), dtype=bool)


def _correlation_p_values(sample: Sample) -> Floats:
    """Pearson's test of each covariate against the outcome. A constant one gets 1."""
    x, y, df = _numeric(sample.x), sample.y - sample.y.mean(), len(sample.y) - 2
    if not np.ptp(y):
        raise InputError("The outcome never varies.")
    varies = np.ptp(x, axis=0) > 0
    x = x - x.mean(axis=0)
    squares = np.where(varies, (y @ x) ** 2, 0) / np.where(varies, (x**2).sum(0) * (y @ y), 1)
    return 2 * stdtr(df, -np.sqrt(df * squares / np.maximum(1 - squares, 1e-300)))


def screen_cor_p(sample: Sample, *, minPvalue: float = 0.1, minscreen: int = 2) -> Any:
    p_values = _correlation_p_values(sample)
    kept = p_values <= minPvalue
    return kept if kept.sum() >= minscreen else kept | (rankdata(p_values) <= minscreen)


def screen_cor_rank(sample: Sample, *, rank: int = 2) -> Any:
    return rankdata(_correlation_p_values(sample)) <= rank


def screen_glmnet(
    sample: Sample, *, alpha: float = 1, minscreen: int = 2, nfolds: int = 10, nlambda: int = 100
) -> Any:
    """A factor is kept if any of its columns is."""
    path, risk, _ = _cv_glmnet(sample, np.ones(len(sample.y)), alpha, nfolds, nlambda, "deviance")
    used, best = path.coefficients[:, 1:] != 0, risk.argmin()
    if used[best].sum() < minscreen:
        best = np.argmax(used.sum(axis=1) >= minscreen)
    ends = np.cumsum([block.shape[1] for block in _glmnet_blocks(sample.x)])
    return np.array([part.any() for part in np.split(used[best], ends[:-1])])
