# An outcome with three classes, and its default metalearner.
task <- make_sl3_Task(data, covariates = c("W1", "W3", "arm"), outcome = "grade", folds = 3)
stack <- Stack$new(Lrnr_mean$new(), Lrnr_glmnet$new(nfolds = 3, nlambda = 12), Lrnr_independent_binomial$new())
set.seed(3)
fit <- Lrnr_sl$new(learners = stack)$train(task)
list(
  type = task$outcome_type$type,
  few_numbers = make_sl3_Task(data, "W1", "count")$outcome_type$type,
  risks = fit$cv_risk(loss_loglik_multinomial)$NLL,
  glmnet = unpack_predictions(fit$learner_fits[[2]]$predict(task)),
  solver_weights = fit$coefficients,
  solver_predictions = unpack_predictions(fit$predict()),
  next_number = runif(1)
)
