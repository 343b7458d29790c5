"""The groups of cases, and the R packages that each needs."""

from collections.abc import Callable
from dataclasses import dataclass

from r_reference.calls import Calls
from r_reference.parity import cases, estimators, learners, populations, scripted


@dataclass(frozen=True)
class Group:
    cases: Callable[[Calls], cases.Cases]
    packages: tuple[str, ...]
    omit: tuple[str, ...] = ()
    """Parts of R's results that are not compared, and so not recorded."""
    old_sl3: bool = False
    library: str | None = None
    """A Python package that the group needs, and that only an extra installs."""


_TSTMLE = ("tstmle", "sl3", "origami")
_TSTMLE3 = ("tstmle3", "tmle3", "sl3", "origami")
_DRAWING = ("delayed", "future.apply", "glmnet", "speedglm")
"""What else decides the order of R's random numbers."""
_FORECASTING = ("sl3", "forecast", "tsDyn")
_WRAPPED = ("SuperLearner", "nnls", "glmnet", "arm", "MASS", "quadprog")
_BY_ROW = ("IC", "initialData", "tmleData", "rule")
GROUPS = {
    "tstmleSI": Group(cases.single, _TSTMLE),
    "tstmleOPT": Group(cases.optimal, _TSTMLE, ("tmleData",), old_sl3=True),
    "tstmle3": Group(cases.third, _TSTMLE3),
    "seeded_tstmleSI": Group(cases.seeded_single, (*_TSTMLE, *_DRAWING), _BY_ROW),
    "seeded_tstmleOPT": Group(cases.seeded_optimal, (*_TSTMLE, *_DRAWING), _BY_ROW[:3], True),
    "seeded_tstmle3": Group(cases.seeded_third, (*_TSTMLE3, *_DRAWING), _BY_ROW),
    "seeded_tmle3": Group(estimators.point_treatments, (*_TSTMLE3[1:], *_DRAWING), ("IC",)),
    "seeded_ltmle": Group(estimators.regimes, ("ltmle", *_WRAPPED)),
    "seeded_SuperLearner": Group(estimators.ensembles, _WRAPPED),
    "estimator_scripts": Group(scripted.estimator_steps, (*_TSTMLE3, "Rsolnp", "ltmle", *_WRAPPED)),
    "scripts": Group(scripted.handbook, ("sl3", "origami", *_DRAWING, "Rsolnp")),
    "sl3": Group(scripted.features, (*_TSTMLE, *_DRAWING, "Rsolnp", "arm", "SuperLearner")),
    "learners": Group(scripted.families, ("sl3", *scripted.FAMILY_PACKAGES)),
    "own_learner": Group(learners.own_learner, ("sl3", "origami", *_DRAWING, "Rsolnp", "ROCR")),
    "forecasts": Group(learners.forecasts, _FORECASTING, library="statsmodels"),
    "online": Group(learners.online, (*_FORECASTING, "origami"), library="statsmodels"),
    "fit_hal": Group(learners.hal, ("hal9001", "glmnet", "origami")),
    "gam": Group(learners.additive, ("sl3", "mgcv")),
    "seeds": Group(scripted.seeds, ()),
    "pieces": Group(cases.pieces, _TSTMLE),
    "origami": Group(cases.folds, ("origami",)),
    "glmnet": Group(cases.lasso, ("glmnet", "nnls")),
    "hal9001": Group(cases.hal, ("hal9001", "glmnet")),
    "ltmle": Group(cases.sequences, ("ltmle",), ("Qstar",)),
    "estimate_effect": Group(cases.effects, ("ltmle",)),
    "wcls": Group(populations.wcls, ("MRTAnalysis",)),
    "emee": Group(populations.emee, ("MRTAnalysis",)),
    "random": Group(cases.random, (*_TSTMLE, "randomForest", "ranger", "hal9001"), _BY_ROW),
}
