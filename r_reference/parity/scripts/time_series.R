# Forecasts, scored on a rolling origin and on a rolling window.
data$lag1 <- c(0, head(data$Y, -1))
covariates <- c("lag1", "W1", "W3", "arm")
past <- data[1:140, ]
origin <- make_folds(past, fold_fun = folds_rolling_origin, first_window = 60, validation_size = 20, gap = 2, batch = 15)
window <- make_folds(past, fold_fun = folds_rolling_window, window_size = 70, validation_size = 10, batch = 20)
task <- make_sl3_Task(past, covariates = covariates, outcome = "Y", folds = origin)
future <- make_sl3_Task(data[141:160, ], covariates = covariates)
stack <- make_learner_stack("Lrnr_mean", "Lrnr_glm_fast", list("Lrnr_glmnet", alpha = 0.5))
set.seed(7)
fit <- Lrnr_sl$new(learners = stack, metalearner = Lrnr_nnls$new(convex = FALSE))$train(task)
rolling <- Lrnr_cv$new(stack)$train(task$next_in_chain(folds = window))
list(
  weights = fit$coefficients,
  risks = as.matrix(fit$cv_risk(loss_squared_error)[, -1]),
  forecast = fit$predict(future),
  held_out = fit$predict_fold(task, "validation"),
  window_predictions = as.matrix(rolling$predict()),
  window_risks = rolling$cv_risk(loss_squared_error)$MSE,
  next_number = runif(1)
)
