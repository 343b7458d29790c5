# Glue for RLearner: one learner of sl3, which may hold others.

# A list with a learner_class is a learner, and one of such lists is a library.
nested_learner <- function(value) {
  if (!is.list(value)) return(value)
  if (is.null(value[["learner_class"]])) return(lapply(value, nested_learner))
  getExportedValue("sl3", value[["learner_class"]])
  make_learner(lapply(value, nested_learner))
}

# The arguments that a learner does not name itself, and so passes on or drops.
passed_on <- function(spec) {
  if (!is.list(spec)) return(NULL)
  own <- NULL
  if (!is.null(name <- spec[["learner_class"]])) {
    own <- setdiff(names(spec), names(formals(getExportedValue("sl3", name)$public_methods$initialize)))
  }
  c(own, unlist(lapply(spec, passed_on)))
}

# Trains a learner, and returns the function that predicts from new rows. The columns .time and .id
# have those roles.
train_sl3 <- function(name, arguments, x, y, weights, outcome_type) {
  role <- function(column) if (column %in% names(x)) column
  covariates <- setdiff(names(x), c(".time", ".id"))
  x[c(".y", ".weights")] <- list(y, if (is.null(weights)) 1 else weights)
  task_of <- function(data, ...) {
    sl3::make_sl3_Task(data, covariates, ".y", time = role(".time"), id = role(".id"), ...)
  }
  task <- task_of(x, outcome_type = outcome_type, weights = if (!is.null(weights)) ".weights")
  spec <- c(list(learner_class = name), arguments)
  # sl3 only mentions an argument that it drops, and some that it drops are its own.
  refuse <- function(message) {
    text <- conditionMessage(message)
    dropped <- strsplit(sub(".*unknown args: (.*)\\. These.*", "\\1", text), ", ", fixed = TRUE)[[1]]
    if (any(dropped %in% setdiff(passed_on(spec), "outcome_type"))) stop(text, call. = FALSE)
  }
  fit <- withCallingHandlers(nested_learner(spec)$train(task), message = refuse)
  function(new) {
    new$.y <- rep_len(y, nrow(new))
    fit$predict(task_of(new, outcome_type = task$outcome_type))
  }
}
