# tmle3 step by step: gaps, a treatment of three levels, several parameters, and a likelihood by hand.
data <- data.table::as.data.table(data)
nodes <- list(W = c("W1", "age", "W3"), A = "region", Y = "Y")
processed <- process_missing(data, nodes)
set.seed(7)
chances <- Lrnr_sl$new(list(Lrnr_mean$new(), Lrnr_independent_binomial$new(Lrnr_glm$new())))
means <- Lrnr_sl$new(list(Lrnr_mean$new(), Lrnr_glm$new()))
spec <- tmle_ATE(treatment_level = "west", control_level = "north")
task <- spec$make_tmle_task(processed$data, processed$node_list)
initial <- spec$make_initial_likelihood(task, list(A = chances, Y = means))
in_sample <- Targeted_Likelihood$new(initial, updater = list(cvtmle = FALSE))
plain <- fit_tmle3(task, in_sample, spec$make_params(task, in_sample), in_sample$updater)
targeted <- Targeted_Likelihood$new(initial)
levels <- tmle_TSM_all()$make_params(task, targeted)
contrast <- define_param(Param_delta, targeted, delta_param_ATE, list(levels[[1]], levels[[3]]))
together <- fit_tmle3(task, targeted, c(levels, contrast), targeted$updater)

npsem <- list(
  define_node("W", c("W1", "W3")),
  define_node("A", "arm", "W"),
  define_node("Y", "event", c("A", "W"))
)
trial <- tmle3_Task$new(data, npsem = npsem)
likelihood <- Likelihood$new(list(
  define_lf(LF_emp, "W"),
  define_lf(LF_known, "A", density_fun = function(task) plogis(0.2 * task$X$W1)),
  define_lf(LF_fit, "Y", Lrnr_glm$new(covariates = c("arm", "W3")), type = "mean")
))$train(trial)
updater <- tmle3_Update$new(
  cvtmle = FALSE, one_dimensional = TRUE, constrain_step = TRUE, delta_epsilon = 0.005,
  optim_delta_epsilon = FALSE, convergence_type = "sample_size", maxit = 12, use_best = TRUE
)
walked <- Targeted_Likelihood$new(likelihood, updater)
arms <- lapply(0:1, function(a) define_param(Param_TSM, walked, define_lf(LF_static, "A", value = a)))
small_steps <- fit_tmle3(trial, walked, arms, updater)

glms <- list(A = Lrnr_glm$new(), Y = Lrnr_glm$new())
ranked <- tmle3_vim(tmle_RR(0, 1), data, list(W = c("W1", "W3"), A = c("crest", "arm"), Y = "event"), glms)
series <- data.frame(W5 = data$W5, W6 = data$W6, A = data$arm, Y = data$Y, W1 = data$W1, W3 = data$W3)
roles <- list(W = c("W5", "W6"), A = "A", Y = "Y", X = c("W1", "W3"))
lagged <- tmle3(tmle3_ts_ATE(1, 0, Co = 2), series, roles, glms)
list(
  covariates = processed$node_list$W,
  filled = as.matrix(processed$data[, c("age", "delta_age")]),
  solver_likelihoods = as.matrix(initial$get_likelihoods(task)),
  solver_plain = as.matrix(plain$summary[, -(1:2)]),
  names = together$summary$param,
  solver_together = as.matrix(together$summary[, -(1:2)]),
  small_steps = as.matrix(small_steps$summary[, -(1:2)]),
  steps = small_steps$steps,
  order = as.character(ranked$A),
  ranked = as.matrix(ranked[, c("psi_transformed", "se", "p_nz_corrected")]),
  lagged = as.matrix(lagged$summary[, -(1:2)]),
  next_number = runif(1)
)
