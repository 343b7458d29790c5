"""sl3's tasks, learners and Super Learner, with R's names and arguments."""

from typing import Any

from tstmle_py.compat.idioms import not_offered
from tstmle_py.compat.sl3.adapter import Lrnr_sklearn
from tstmle_py.compat.sl3.assessment import cv_risk, cv_sl, importance, importance_plot
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.catalogue import OTHERWISE as _OTHERWISE
from tstmle_py.compat.sl3.catalogue import (
    make_learner,
    make_learner_stack,
    sl3_list_learners,
    sl3_list_properties,
)
from tstmle_py.compat.sl3.composite import Pipeline, Stack
from tstmle_py.compat.sl3.learners.linear import Lrnr_bayesglm, Lrnr_glm, Lrnr_glm_fast, Lrnr_mean
from tstmle_py.compat.sl3.learners.meta import Lrnr_cv_selector, Lrnr_nnls, Lrnr_optim, Lrnr_solnp
from tstmle_py.compat.sl3.learners.penalised import Lrnr_glmnet, Lrnr_hal9001
from tstmle_py.compat.sl3.learners.screeners import (
    Lrnr_screener_augment,
    Lrnr_screener_coefs,
    Lrnr_screener_correlation,
    Lrnr_screener_importance,
)
from tstmle_py.compat.sl3.learners.sklearn import (
    Lrnr_caret,
    Lrnr_nnet,
    Lrnr_rpart,
    Lrnr_svm,
)
from tstmle_py.compat.sl3.learners.splines import Lrnr_earth, Lrnr_gam, Lrnr_polspline
from tstmle_py.compat.sl3.learners.transforms import (
    Lrnr_bound,
    Lrnr_define_interactions,
    Lrnr_independent_binomial,
    Lrnr_pca,
    Lrnr_stratified,
    Lrnr_subset_covariates,
)
from tstmle_py.compat.sl3.learners.trees import (
    Lrnr_gbm,
    Lrnr_randomForest,
    Lrnr_ranger,
    Lrnr_xgboost,
)
from tstmle_py.compat.sl3.learners.wrappers import (
    Lrnr_pkg_SuperLearner,
    Lrnr_pkg_SuperLearner_screener,
)
from tstmle_py.compat.sl3.losses import (
    custom_ROCR_risk,
    loss_loglik_binomial,
    loss_loglik_multinomial,
    loss_loglik_true_cat,
    loss_squared_error,
    metalearner_linear,
    metalearner_linear_multinomial,
    metalearner_logistic_binomial,
    risk,
)
from tstmle_py.compat.sl3.super_learner import Lrnr_cv, Lrnr_sl
from tstmle_py.compat.sl3.task import make_sl3_Task, sl3_Task, train_task, validation_task
from tstmle_py.compat.sl3.variables import (
    factor_to_indicators,
    pack_predictions,
    unpack_predictions,
    variable_type,
)
from tstmle_py.compat.solvers.families import binomial, gaussian, poisson, quasibinomial

__all__ = [
    "Lrnr_base",
    "Lrnr_bayesglm",
    "Lrnr_bound",
    "Lrnr_caret",
    "Lrnr_cv",
    "Lrnr_cv_selector",
    "Lrnr_define_interactions",
    "Lrnr_earth",
    "Lrnr_gam",
    "Lrnr_gbm",
    "Lrnr_glm",
    "Lrnr_glm_fast",
    "Lrnr_glmnet",
    "Lrnr_hal9001",
    "Lrnr_independent_binomial",
    "Lrnr_mean",
    "Lrnr_nnet",
    "Lrnr_nnls",
    "Lrnr_optim",
    "Lrnr_pca",
    "Lrnr_pkg_SuperLearner",
    "Lrnr_pkg_SuperLearner_screener",
    "Lrnr_polspline",
    "Lrnr_randomForest",
    "Lrnr_ranger",
    "Lrnr_rpart",
    "Lrnr_screener_augment",
    "Lrnr_screener_coefs",
    "Lrnr_screener_correlation",
    "Lrnr_screener_importance",
    "Lrnr_sklearn",
    "Lrnr_sl",
    "Lrnr_solnp",
    "Lrnr_stratified",
    "Lrnr_subset_covariates",
    "Lrnr_svm",
    "Lrnr_xgboost",
    "Pipeline",
    "Stack",
    "binomial",
    "custom_ROCR_risk",
    "cv_risk",
    "cv_sl",
    "factor_to_indicators",
    "gaussian",
    "importance",
    "importance_plot",
    "loss_loglik_binomial",
    "loss_loglik_multinomial",
    "loss_loglik_true_cat",
    "loss_squared_error",
    "make_learner",
    "make_learner_stack",
    "make_sl3_Task",
    "metalearner_linear",
    "metalearner_linear_multinomial",
    "metalearner_logistic_binomial",
    "pack_predictions",
    "poisson",
    "quasibinomial",
    "risk",
    "sl3_Task",
    "sl3_list_learners",
    "sl3_list_properties",
    "train_task",
    "unpack_predictions",
    "validation_task",
    "variable_type",
]


def __getattr__(name: str) -> Any:
    raise not_offered("sl3", name, __all__, _OTHERWISE)
