# Screeners before learners, within a Super Learner.
covariates <- c("W1", "W2", "W3", "W4", "W5", "W6", "arm", "region")
task <- make_sl3_Task(data, covariates = covariates, outcome = "Y", folds = 4)
by_rank <- Lrnr_screener_correlation$new(type = "rank", num_screen = 3)
by_p <- Lrnr_screener_correlation$new(method = "spearman", type = "threshold", min_screen = 3)
by_lasso <- Lrnr_screener_coefs$new(learner = Lrnr_glmnet$new(nfolds = 5), threshold = 0)
kept <- Lrnr_screener_augment$new(screener = by_rank, default_covariates = c("arm", "W6"))
pair <- Stack$new(Lrnr_glm_fast$new(), Lrnr_glmnet$new(alpha = 0.5, nfolds = 3))
stack <- Stack$new(
  Lrnr_glm_fast$new(), Pipeline$new(by_p, Lrnr_glm$new()), Pipeline$new(by_lasso, pair),
  Pipeline$new(kept, Lrnr_glm$new()), Lrnr_mean$new()
)
set.seed(12)
fit <- Lrnr_sl$new(learners = stack)$train(task)
risks <- fit$cv_risk(loss_squared_error)
largest <- Lrnr_screener_coefs$new(Lrnr_glm$new(), max_screen = 3)$train(task)
screened <- Pipeline$new(by_lasso, Lrnr_sl$new(learners = pair))$train(task)
list(
  ranked = by_rank$train(task)$fit_object$selected,
  largest = largest$fit_object$selected,
  learners = as.character(risks$learner),
  risks = risks$MSE,
  predictions = fit$predict(),
  weights_after_screening = screened$learner_fits[[2]]$coefficients,
  screened = screened$predict(task),
  next_number = runif(1)
)
