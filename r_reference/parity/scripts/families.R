# Learners whose twins are only close, or of the same family: predictions for new rows.
covariates <- c("W1", "W2", "W3", "W4", "arm")
predictions <- list()
for (outcome in c("wave", "crest")) {
  task <- make_sl3_Task(data[1:400, ], covariates, outcome)
  new <- make_sl3_Task(data[401:600, ], covariates, outcome)
  learners <- list(
    gam = Lrnr_gam$new(),
    gam_REML = Lrnr_gam$new(formula = paste(outcome, "~ s(W1, k = 7) + s(W3) + arm"), method = "REML"),
    earth = Lrnr_earth$new(),
    polspline = Lrnr_polspline$new(),
    gbm = Lrnr_gbm$new(),
    ranger = Lrnr_ranger$new(num.trees = 100),
    randomForest = Lrnr_randomForest$new(ntree = 100),
    hal9001 = Lrnr_hal9001$new(),
    rpart = Lrnr_rpart$new(outcome_type = "continuous"),
    svm = Lrnr_svm$new(outcome_type = "continuous"),
    nnet = Lrnr_nnet$new(decay = 0.1, linout = TRUE),
    caret = Lrnr_caret$new(method = "knn")
  )
  for (name in names(learners)) {
    predictions[[paste(name, outcome)]] <- as.vector(learners[[name]]$train(task)$predict(new))
  }
}
predictions
