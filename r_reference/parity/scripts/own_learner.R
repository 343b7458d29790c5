# A learner of one's own, tasks that differ by fold, several outcomes, and the rarer arguments.
Lrnr_quantile <- R6::R6Class(
  "Lrnr_quantile", inherit = Lrnr_base,
  public = list(initialize = function(share = 0.5, ...) super$initialize(params = args_to_list())),
  private = list(
    .train = function(task) list(level = unname(quantile(task$Y, self$params$share))),
    .predict = function(task) rep(self$fit_object$level, task$nrow)
  )
)
covariates <- c("W1", "W3", "arm")
set.seed(3)
task <- make_sl3_Task(data, covariates, "Y", folds = make_folds(160, V = 4))
sl <- Lrnr_sl$new(list(Lrnr_quantile$new(0.9), Lrnr_glm$new(formula = "~ poly(W1, 2, raw = TRUE) + W3")))
fit <- sl$train(task)
squared_errors <- function(task, fold_number) {
  columns <- task$add_columns(data.frame(error = (fit$predict_fold(task, fold_number) - task$Y)^2))
  task$next_in_chain(outcome = "error", column_names = columns)
}
revere <- sl3_revere_Task$new(squared_errors, task)
spread <- Lrnr_sl$new(list(Lrnr_mean$new(), Lrnr_glm$new()), Lrnr_nnls$new())$train(revere)

two <- make_sl3_Task(data, covariates, c("Y", "wave"), folds = task$folds)
both <- Lrnr_sl$new(lapply(list(Lrnr_mean$new(), Lrnr_glm$new()), Lrnr_multivariate$new))$train(two)
events <- make_sl3_Task(data, covariates, "event")
partial <- function(...) {
  Lrnr_glm_semiparametric$new(~ 1 + W1, Lrnr_glm$new(), "arm", ...)$train(events)$predict()
}
data$status <- factor(ifelse(data$event == 1, "case", "control"), c("control", "case"))
counts <- make_sl3_Task(data, covariates, "count", outcome_type = "continuous", folds = task$folds)
list(
  name = sl$params$learners[[1]]$name,
  weights = fit$coefficients,
  polynomial = Lrnr_glm$new(formula = "~ poly(W1, 3) + arm")$train(task)$coefficients,
  spread_weights = spread$coefficients,
  spread = spread$predict_fold(revere, "validation"),
  solver_both = unpack_predictions(both$predict()),
  partial = partial(),
  partial_by_arm = partial(append_interaction_matrix = FALSE),
  status = Lrnr_mean$new()$train(make_sl3_Task(data, covariates, "status"))$predict()[1],
  poisson = Lrnr_glmnet$new(family = "poisson", nfolds = 4)$train(counts)$predict(),
  aucpr = as.vector(custom_ROCR_risk("aucpr")(data$W1 + 1e-6 * data$W2, data$event)),
  joined = dim(combiner_array(list(array(0, c(2, 3, 2)), array(1, c(2, 3, 2))))),
  next_number = runif(1)
)
