"""sl3's tasks, learners and Super Learner, with R's names and arguments."""

from typing import Any

from tstmle_py.compat.idioms import not_offered
from tstmle_py.compat.sl3.adapter import Lrnr_sklearn
from tstmle_py.compat.sl3.assessment import (
    cv_risk,
    cv_sl,
    importance,
    importance_plot,
    prediction_plot,
)
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.catalogue import (
    make_learner,
    make_learner_stack,
    sl3_list_learners,
    sl3_list_properties,
)
from tstmle_py.compat.sl3.catalogue import next_step as _next_step
from tstmle_py.compat.sl3.clock import ts_get_pred_horizon
from tstmle_py.compat.sl3.composite import Pipeline, Stack
from tstmle_py.compat.sl3.forecasters.arima import Lrnr_arima
from tstmle_py.compat.sl3.forecasters.garch import Lrnr_rugarch
from tstmle_py.compat.sl3.forecasters.hierarchy import Lrnr_gts, Lrnr_hts
from tstmle_py.compat.sl3.forecasters.regressions import Lrnr_HarmonicReg, Lrnr_tsDyn
from tstmle_py.compat.sl3.forecasters.smoothing import Lrnr_expSmooth
from tstmle_py.compat.sl3.forecasters.wrappers import Lrnr_multiple_ts, Lrnr_ts_weights
from tstmle_py.compat.sl3.helpers import (
    args_to_list,
    customize_chain,
    delayed_learner_fit_chain,
    delayed_learner_fit_predict,
    delayed_learner_train,
    safe_dim,
    write_learner_template,
)
from tstmle_py.compat.sl3.learners.bart import Lrnr_bartMachine, Lrnr_dbarts
from tstmle_py.compat.sl3.learners.forests import Lrnr_grf, Lrnr_grfcate
from tstmle_py.compat.sl3.learners.linear import Lrnr_bayesglm, Lrnr_glm, Lrnr_glm_fast, Lrnr_mean
from tstmle_py.compat.sl3.learners.meta import (
    Lrnr_cv_selector,
    Lrnr_ga,
    Lrnr_nnls,
    Lrnr_optim,
    Lrnr_solnp,
)
from tstmle_py.compat.sl3.learners.penalised import Lrnr_glmnet, Lrnr_hal9001
from tstmle_py.compat.sl3.learners.screeners import (
    Lrnr_screener_augment,
    Lrnr_screener_coefs,
    Lrnr_screener_correlation,
    Lrnr_screener_importance,
)
from tstmle_py.compat.sl3.learners.semiparametric import Lrnr_glm_semiparametric
from tstmle_py.compat.sl3.learners.sklearn import (
    Lrnr_caret,
    Lrnr_lightgbm,
    Lrnr_nnet,
    Lrnr_rpart,
    Lrnr_svm,
)
from tstmle_py.compat.sl3.learners.splines import Lrnr_earth, Lrnr_gam, Lrnr_polspline
from tstmle_py.compat.sl3.learners.transforms import (
    Lrnr_bound,
    Lrnr_define_interactions,
    Lrnr_independent_binomial,
    Lrnr_multivariate,
    Lrnr_pca,
    Lrnr_revere_task,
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
    loss_squared_error_multivariate,
    metalearner_linear,
    metalearner_linear_multinomial,
    metalearner_linear_multivariate,
    metalearner_logistic_binomial,
    risk,
)
from tstmle_py.compat.sl3.options import sl3Options
from tstmle_py.compat.sl3.revere import sl3_revere_Task
from tstmle_py.compat.sl3.super_learner import Lrnr_cv, Lrnr_sl
from tstmle_py.compat.sl3.task import (
    make_sl3_Task,
    process_data,
    sl3_Task,
    train_task,
    validation_task,
)
from tstmle_py.compat.sl3.variables import (
    factor_to_indicators,
    normalize_rows,
    pack_predictions,
    unpack_predictions,
    variable_type,
)
from tstmle_py.compat.solvers.families import binomial, gaussian, poisson, quasibinomial

__all__ = [
    "Lrnr_HarmonicReg",
    "Lrnr_arima",
    "Lrnr_bartMachine",
    "Lrnr_base",
    "Lrnr_bayesglm",
    "Lrnr_bound",
    "Lrnr_caret",
    "Lrnr_cv",
    "Lrnr_cv_selector",
    "Lrnr_dbarts",
    "Lrnr_define_interactions",
    "Lrnr_earth",
    "Lrnr_expSmooth",
    "Lrnr_ga",
    "Lrnr_gam",
    "Lrnr_gbm",
    "Lrnr_glm",
    "Lrnr_glm_fast",
    "Lrnr_glm_semiparametric",
    "Lrnr_glmnet",
    "Lrnr_grf",
    "Lrnr_grfcate",
    "Lrnr_gts",
    "Lrnr_hal9001",
    "Lrnr_hts",
    "Lrnr_independent_binomial",
    "Lrnr_lightgbm",
    "Lrnr_mean",
    "Lrnr_multiple_ts",
    "Lrnr_multivariate",
    "Lrnr_nnet",
    "Lrnr_nnls",
    "Lrnr_optim",
    "Lrnr_pca",
    "Lrnr_pkg_SuperLearner",
    "Lrnr_pkg_SuperLearner_screener",
    "Lrnr_polspline",
    "Lrnr_randomForest",
    "Lrnr_ranger",
    "Lrnr_revere_task",
    "Lrnr_rpart",
    "Lrnr_rugarch",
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
    "Lrnr_tsDyn",
    "Lrnr_ts_weights",
    "Lrnr_xgboost",
    "Pipeline",
    "Stack",
    "args_to_list",
    "binomial",
    "custom_ROCR_risk",
    "customize_chain",
    "cv_risk",
    "cv_sl",
    "delayed_learner_fit_chain",
    "delayed_learner_fit_predict",
    "delayed_learner_train",
    "factor_to_indicators",
    "gaussian",
    "importance",
    "importance_plot",
    "loss_loglik_binomial",
    "loss_loglik_multinomial",
    "loss_loglik_true_cat",
    "loss_squared_error",
    "loss_squared_error_multivariate",
    "make_learner",
    "make_learner_stack",
    "make_sl3_Task",
    "metalearner_linear",
    "metalearner_linear_multinomial",
    "metalearner_linear_multivariate",
    "metalearner_logistic_binomial",
    "normalize_rows",
    "pack_predictions",
    "poisson",
    "prediction_plot",
    "process_data",
    "quasibinomial",
    "risk",
    "safe_dim",
    "sl3Options",
    "sl3_Task",
    "sl3_list_learners",
    "sl3_list_properties",
    "sl3_revere_Task",
    "train_task",
    "ts_get_pred_horizon",
    "unpack_predictions",
    "validation_task",
    "variable_type",
    "write_learner_template",
]


def __getattr__(name: str) -> Any:
    raise not_offered("sl3", name, (), _next_step(name, __all__))
