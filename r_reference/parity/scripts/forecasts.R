# The last ten rows of one series, forecast from the rows before.
n <- nrow(data) - 10
task <- make_sl3_Task(data, nodes = list(outcome = "Y"))
learners <- list(
  arma = Lrnr_arima$new(order = c(1, data$d[1], 1)),
  ar = Lrnr_arima$new(order = c(3, data$d[1], 0)),
  airline = Lrnr_arima$new(order = c(0, 1, 1), seasonal = list(order = c(0, 1, 1), period = 7)),
  level = Lrnr_expSmooth$new(model = "ANN"),
  damped = Lrnr_expSmooth$new(model = "AAN", damped = TRUE),
  chosen = Lrnr_expSmooth$new(),
  additive = Lrnr_expSmooth$new(model = "AAA", damped = FALSE, freq = 7),
  multiplicative = Lrnr_expSmooth$new(model = "MAM", damped = TRUE, freq = 7),
  linear = Lrnr_tsDyn$new(learner = "linear", m = 2),
  setar = Lrnr_tsDyn$new(learner = "setar", m = 2)
)
forecasts <- lapply(learners, function(learner) learner$train(task[1:n])$predict(task[n + 1:10]))
# sl3 cannot predict from a model with a drift, so the automatic one is forecast's own.
c(forecasts, list(automatic = as.vector(forecast(auto.arima(data$Y[1:n]), h = 10)$mean)))
