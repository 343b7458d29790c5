# A binary outcome with weights and clusters, combined on the logit scale.
covariates <- c("W1", "W2", "W3", "arm", "region")
task <- make_sl3_Task(data, covariates = covariates, outcome = "event", weights = "weight", id = "house")
learners <- list(mean = Lrnr_mean$new(), small = Lrnr_glm$new(covariates = c("W1", "arm")), lasso = Lrnr_glmnet$new(nfolds = 5))
set.seed(2024)
fit <- Lrnr_sl$new(learners = learners)$train(task)
logistic <- Lrnr_solnp$new(metalearner_logistic_binomial, loss_loglik_binomial)
solved <- Lrnr_sl$new(learners = learners, metalearner = logistic)$train(task)
auc <- custom_ROCR_risk("auc")
plain <- make_sl3_Task(data, covariates = covariates, outcome = "event")
stratified <- Lrnr_sl$new(learners = learners, cv_control = list(V = 4))$train(plain)
list(
  type = task$outcome_type$type,
  weights = fit$coefficients,
  predictions = fit$predict(),
  risks = as.matrix(fit$cv_risk(loss_loglik_binomial)[, -1]),
  solver_weights = solved$coefficients,
  solver_predictions = solved$predict(),
  auc = as.matrix(stratified$cv_risk(auc)[, -1]),
  next_number = runif(1)
)
