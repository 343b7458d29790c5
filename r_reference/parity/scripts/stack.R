# An ensemble of a stack, with a factor and a covariate that has gaps.
covariates <- c("W1", "W2", "W3", "W4", "arm", "region", "age")
task <- make_sl3_Task(data = data, covariates = covariates, outcome = "Y")
stack <- Stack$new(
  Lrnr_mean$new(), Lrnr_glm$new(), Lrnr_glm$new(formula = "~ .^2"),
  Lrnr_glm_fast$new(covariates = c("W1", "W3")), Lrnr_glmnet$new(), Lrnr_glmnet$new(alpha = 0)
)
set.seed(4197)
fit <- Lrnr_sl$new(learners = stack)$train(task)
risks <- fit$cv_risk(loss_squared_error, get_sl_revere_risk = TRUE)
selector <- Lrnr_cv_selector$new(eval_function = loss_squared_error)
discrete <- Lrnr_sl$new(learners = stack, metalearner = selector)$train(task)
permuted <- importance(fit, loss_squared_error, type = "permute")
list(
  columns = names(task$X),
  predictions = fit$predict(),
  weights = fit$coefficients,
  learners = as.character(risks$learner),
  headings = names(risks),
  risks = as.matrix(risks[, -(1:2)]),
  glm = fit$learner_fits$Lrnr_glm_TRUE$predict(task),
  held_out = fit$predict_fold(task, "validation"),
  second_fold = fit$predict_fold(task, 2),
  discrete = discrete$predict(task),
  important = permuted$covariate,
  importance = permuted$MSE_difference,
  next_number = runif(1)
)
