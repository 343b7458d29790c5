"""``scripts/targeting.R``."""

from typing import Any

import pandas as pd
from scipy.special import expit

from tstmle_py.compat import runif, set_seed, sl3, tmle3, tmle3_ts_ATE


def run(data: pd.DataFrame) -> dict[str, Any]:
    nodes = {"W": ["W1", "age", "W3"], "A": "region", "Y": "Y"}
    processed = tmle3.process_missing(data, nodes)
    set_seed(7)
    chances = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_independent_binomial(sl3.Lrnr_glm())])
    means = sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()])
    spec = tmle3.tmle_ATE(treatment_level="west", control_level="north")
    task = spec.make_tmle_task(processed.data, processed.node_list)
    initial = spec.make_initial_likelihood(task, {"A": chances, "Y": means})
    in_sample = tmle3.Targeted_Likelihood(initial, updater={"cvtmle": False})
    plain = tmle3.fit_tmle3(task, in_sample, spec.make_params(task, in_sample), in_sample.updater)
    targeted = tmle3.Targeted_Likelihood(initial)
    levels = tmle3.tmle_TSM_all().make_params(task, targeted)
    contrast = tmle3.define_param(
        tmle3.Param_delta, targeted, tmle3.delta_param_ATE, [levels[0], levels[2]]
    )
    together = tmle3.fit_tmle3(task, targeted, [*levels, contrast], targeted.updater)

    npsem = [
        tmle3.define_node("W", ["W1", "W3"]),
        tmle3.define_node("A", "arm", "W"),
        tmle3.define_node("Y", "event", ["A", "W"]),
    ]
    trial = tmle3.tmle3_Task(data, npsem=npsem)
    factors = [
        tmle3.define_lf(tmle3.LF_emp, "W"),
        tmle3.define_lf(tmle3.LF_known, "A", density_fun=lambda task: expit(0.2 * task.X["W1"])),
        tmle3.define_lf(tmle3.LF_fit, "Y", sl3.Lrnr_glm(covariates=["arm", "W3"]), type="mean"),
    ]
    likelihood = tmle3.Likelihood(factors).train(trial)
    updater = tmle3.tmle3_Update(
        cvtmle=False, one_dimensional=True, constrain_step=True, delta_epsilon=0.005,
        optim_delta_epsilon=False, convergence_type="sample_size", maxit=12, use_best=True,
    )  # fmt: skip
    walked = tmle3.Targeted_Likelihood(likelihood, updater)
    arms = [
        tmle3.define_param(tmle3.Param_TSM, walked, tmle3.define_lf(tmle3.LF_static, "A", value=a))
        for a in (0, 1)
    ]
    small_steps = tmle3.fit_tmle3(trial, walked, arms, updater)

    glms = {"A": sl3.Lrnr_glm(), "Y": sl3.Lrnr_glm()}
    ranked = tmle3.tmle3_vim(
        tmle3.tmle_RR(0, 1), data, {"W": ["W1", "W3"], "A": ["crest", "arm"], "Y": "event"}, glms
    )
    series = data.assign(A=data["arm"])[["W5", "W6", "A", "Y", "W1", "W3"]]
    roles = {"W": ["W5", "W6"], "A": "A", "Y": "Y", "X": ["W1", "W3"]}
    lagged = tmle3.tmle3(tmle3_ts_ATE(1, 0, Co=2), series, roles, glms)
    return {
        "covariates": processed.node_list["W"],
        "filled": processed.data[["age", "delta_age"]],
        "solver_likelihoods": initial.get_likelihoods(task),
        "solver_plain": plain.summary.iloc[:, 2:],
        "names": list(together.summary["param"]),
        "solver_together": together.summary.iloc[:, 2:],
        "small_steps": small_steps.summary.iloc[:, 2:],
        "steps": small_steps.steps,
        "order": list(ranked["A"]),
        "ranked": ranked[["psi_transformed", "se", "p_nz_corrected"]],
        "lagged": lagged.summary.iloc[:, 2:],
        "next_number": runif(1),
    }
