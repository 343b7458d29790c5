"""tmle3's specifications and its step-by-step objects, with R's names and arguments."""

from typing import Any

from tstmle_py.compat.common import left_out
from tstmle_py.compat.tmle3.contrasts import (
    Param_delta,
    delta_param_ATE,
    delta_param_OR,
    delta_param_PAF,
    delta_param_PAR,
    delta_param_RR,
)
from tstmle_py.compat.tmle3.factors import (
    LF_base,
    LF_derived,
    LF_emp,
    LF_fit,
    LF_known,
    LF_static,
    LF_targeted,
    define_lf,
)
from tstmle_py.compat.tmle3.fit import fit_tmle3, summary_from_estimates, tmle3_Fit
from tstmle_py.compat.tmle3.importance import plot_vim, tmle3_vim
from tstmle_py.compat.tmle3.likelihood import (
    CF_Likelihood,
    Likelihood,
    make_CF_Likelihood,
    make_Likelihood,
)
from tstmle_py.compat.tmle3.missing import process_missing
from tstmle_py.compat.tmle3.parameters import (
    Param_ATC,
    Param_ATE,
    Param_ATT,
    Param_base,
    Param_mean,
    Param_TSM,
    define_param,
)
from tstmle_py.compat.tmle3.specs import (
    point_tx_likelihood,
    point_tx_npsem,
    point_tx_task,
    tmle3,
    tmle3_Spec,
    tmle3_Spec_ATC,
    tmle3_Spec_ATE,
    tmle3_Spec_ATT,
    tmle3_Spec_OR,
    tmle3_Spec_PAR,
    tmle3_Spec_RR,
    tmle3_Spec_stratified,
    tmle3_Spec_TSM_all,
    tmle_ATC,
    tmle_ATE,
    tmle_ATT,
    tmle_OR,
    tmle_PAR,
    tmle_RR,
    tmle_stratified,
    tmle_TSM_all,
)
from tstmle_py.compat.tmle3.strata import Param_stratified
from tstmle_py.compat.tmle3.task import bound, define_node, make_tmle3_Task, tmle3_Node, tmle3_Task
from tstmle_py.compat.tmle3.update import Targeted_Likelihood, tmle3_Update

__all__ = [
    "CF_Likelihood",
    "LF_base",
    "LF_derived",
    "LF_emp",
    "LF_fit",
    "LF_known",
    "LF_static",
    "LF_targeted",
    "Likelihood",
    "Param_ATC",
    "Param_ATE",
    "Param_ATT",
    "Param_TSM",
    "Param_base",
    "Param_delta",
    "Param_mean",
    "Param_stratified",
    "Targeted_Likelihood",
    "bound",
    "define_lf",
    "define_node",
    "define_param",
    "delta_param_ATE",
    "delta_param_OR",
    "delta_param_PAF",
    "delta_param_PAR",
    "delta_param_RR",
    "fit_tmle3",
    "make_CF_Likelihood",
    "make_Likelihood",
    "make_tmle3_Task",
    "plot_vim",
    "point_tx_likelihood",
    "point_tx_npsem",
    "point_tx_task",
    "process_missing",
    "summary_from_estimates",
    "tmle3",
    "tmle3_Fit",
    "tmle3_Node",
    "tmle3_Spec",
    "tmle3_Spec_ATC",
    "tmle3_Spec_ATE",
    "tmle3_Spec_ATT",
    "tmle3_Spec_OR",
    "tmle3_Spec_PAR",
    "tmle3_Spec_RR",
    "tmle3_Spec_TSM_all",
    "tmle3_Spec_stratified",
    "tmle3_Task",
    "tmle3_Update",
    "tmle3_vim",
    "tmle_ATC",
    "tmle_ATE",
    "tmle_ATT",
    "tmle_OR",
    "tmle_PAR",
    "tmle_RR",
    "tmle_TSM_all",
    "tmle_stratified",
]

LEFT_OUT = {
    "Param_MSM tmle3_Spec_MSM tmle_MSM": (
        "Use tmle_stratified for an effect in each stratum, or ts.estimate_effect with modifiers."
    ),
    "Param_survival survival_tx_likelihood survival_tx_npsem survival_tx_task": (
        "Use compat.ltmle with survivalOutcome=True."
    ),
    "tmle3_Spec_survival tmle3_Update_survival tmle_survival": (
        "Use compat.ltmle with survivalOutcome=True."
    ),
    "density_formula get_propensity_scores propensity_score_plot propensity_score_table": (
        "R's own are switched off. Use likelihood.get_likelihoods(task, 'A')."
    ),
    "Likelihood_cache": "Each likelihood makes its own: likelihood.cache.",
    "all_ancestors time_ordering": "Each node of task.npsem lists its parents.",
    "discretize_variable": "Use pandas.qcut.",
    "submodel_logit": "It is a part of tmle3_Update.",
    "train_lf": "Use likelihood.add_factors.",
}
"""R's names that have no twin, with the next step."""


def __getattr__(name: str) -> Any:
    raise left_out("tmle3", name, __all__, LEFT_OUT)
