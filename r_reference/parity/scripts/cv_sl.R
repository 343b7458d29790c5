# The cross-validated Super Learner, and importance by removal.
task <- make_sl3_Task(data, covariates = c("W1", "W2", "W3", "arm"), outcome = "Y", folds = 3)
stack <- Stack$new(Lrnr_mean$new(), Lrnr_glm_fast$new(), Lrnr_glm$new(formula = "~ .^2"))
set.seed(569)
fit <- Lrnr_sl$new(learners = stack)$train(task)
assessed <- cv_sl(lrnr_sl = fit, eval_fun = loss_squared_error)
removed <- importance(fit, importance_metric = "ratio", covariate_groups = list(pair = c("W1", "W2")))
list(
  learners = as.character(assessed$cv_risk$learner),
  headings = names(assessed$cv_risk),
  risks = as.matrix(assessed$cv_risk[, -1]),
  weights = assessed$cv_sl_coefs,
  predictions = as.matrix(assessed$cv_preds),
  groups = removed$covariate_group,
  importance = removed$MSE_ratio,
  next_number = runif(1)
)
