# Additive models of a small table, where the score often has several minima.
fits <- lapply(c(Y = "Y", crest = "crest"), function(outcome) {
  Lrnr_gam$new()$train(make_sl3_Task(data, c("W1", "W2", "W3", "W4", "arm"), outcome))
})
# mgcv's own fit loses digits under a huge penalty, so it is made again with each kept below 1e8.
lapply(fits, function(fit) {
  model <- fit$fit_object
  as.vector(fitted(mgcv::gam(model$formula, model$family, model$model, sp = pmin(model$sp, 1e8))))
})
