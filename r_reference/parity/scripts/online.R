# Forecasters and regressions in one stack on rolling folds, updated as rows arrive.
data$day <- 1:160
data$level <- as.vector(stats::filter(data$Y, 0.6, "recursive")) + 2 * sin(2 * pi * data$day / 5)
task_to <- function(last) {
  folds <- make_folds(last, fold_fun = folds_rolling_origin, first_window = 60, validation_size = 10, batch = 20)
  make_sl3_Task(data[1:last, ], nodes = list(covariates = c("W1", "W3"), outcome = "level", time = "day"), folds = folds)
}
early <- task_to(110)
late <- task_to(150)
future <- make_sl3_Task(data[151:160, ], c("W1", "W3"), "level", time = "day")
stack <- Stack$new(
  Lrnr_expSmooth$new(), Lrnr_HarmonicReg$new(K = 2, freq = 5), Lrnr_tsDyn$new(learner = "linear", m = 2),
  Lrnr_ts_weights$new(Lrnr_glm$new(), window = 50, rate = 0.02, delay_decay = 5), Lrnr_mean$new()
)
updated <- Lrnr_cv$new(stack)$train(early)$update(late)
fit <- Lrnr_sl$new(stack)$train(late)
regression <- Lrnr_arima$new()$train(late)

# Four series, each forecast alone.
data$shop <- rep(c("a", "b", "c", "d"), 40)
data$week <- rep(1:40, each = 4)
shops <- make_sl3_Task(data, nodes = list(outcome = "level", id = "shop", time = "week"))
each <- Lrnr_multiple_ts$new(Lrnr_arima$new(order = c(1, 0, 0)))$train(shops[data$week <= 34])
pair <- make_sl3_Task(data, nodes = list(outcome = c("level", "Y"), time = "day"))
first_of <- function(model) Lrnr_tsDyn$new(learner = model, lag = 2)$train(pair[1:150])$predict(pair[151:160])
list(
  updated = as.matrix(updated$predict()),
  weights = fit$coefficients,
  forecast = fit$predict(future),
  with_regressors = regression$predict(future),
  each_shop = each$predict(shops[data$week > 36]),
  lstar = Lrnr_tsDyn$new(learner = "lstar", trace = FALSE)$train(late)$predict(future),
  var = first_of("lineVar"),
  vecm = first_of("VECM")
)
