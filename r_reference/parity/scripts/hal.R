# hal9001 with its own knots and defaults: predictions for the last 20 rows.
new <- tail(data, 20)
data <- head(data, -20)
few <- c("W1", "W3", "arm")
all <- c(paste0("W", 1:6), "arm")
at_penalty <- function(columns, y, ...) {
  fit <- fit_hal(data[columns], data[[y]], lambda = 0.01, fit_control = list(cv_select = FALSE), ...)
  c(length(fit$basis_list), predict(fit, new[columns]))
}
set.seed(5)
chosen <- fit_hal(data[few], data$wave, max_degree = 2, id = data$house, fit_control = list(nfolds = 4))
free <- fit_hal(
  data[few], data$Y, X_unpenalized = as.matrix(data["W2"]), offset = data$W4, weights = data$weight,
  lambda = c(0.1, 0.02), fit_control = list(cv_select = FALSE)
)
list(
  hinges = at_penalty(all, "wave"),
  steps = at_penalty(all, "wave", smoothness_orders = 0),
  binary = at_penalty(few, "crest", family = "binomial"),
  binary_steps = at_penalty(few, "crest", family = "binomial", smoothness_orders = 0, reduce_basis = 0.2),
  mixed_orders = at_penalty(few, "wave", smoothness_orders = c(2, 1, 0), num_knots = c(6, 3)),
  counts = at_penalty(few, "count", family = "poisson"),
  chosen = c(chosen$lambda_star, predict(chosen, new[few])),
  free = as.matrix(predict(free, new[few], as.matrix(new["W2"]), offset = new$W4)),
  next_number = runif(1)
)
