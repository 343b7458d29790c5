# ltmle's other arguments, and SuperLearner's own functions.
wide <- data.frame(W = data$W1, A1 = data$arm, L = data$W3, A2 = pmax(data$arm, data$crest), Y = data$event)
shown <- function(one) c(one$estimate, one$std.dev, one$CI, one$pvalue)
fit <- function(table, ...) ltmle(table, Anodes = c("A1", "A2"), Lnodes = "L", Ynodes = "Y", ...)
stays_on <- function(data, current.node, nodes) {
  if (current.node == nodes$A[2]) list(is.deterministic = data$A1 == 1, prob1 = 1)
}
cured <- function(data, current.node, nodes, called.from.estimate.g) {
  if (current.node > nodes$L[1]) list(is.deterministic = data$L > 1.2, Q.value = 0)
}
set.seed(3)
kept <- fit(wide, abar = list(c(1, 1), c(0, 0)), deterministic.g.function = stays_on)
early <- fit(transform(wide, Y = Y * (L <= 1.2)), abar = c(0, 1), deterministic.Q.function = cured)
known <- fit(wide, abar = c(0, 1), gform = cbind(0.5, data$guess))
stated <- fit(transform(wide, Y = data$Y), abar = c(0, 0), Yrange = c(-2, 3), gform = c("A1 ~ 1", "A2 ~ A1 + L"))
weighted <- fit(wide, abar = c(0, 0), iptw.only = TRUE)
lost <- data.frame(W = data$W1, C = BinaryToCensoring(is.censored = data$crest), Y = data$event)
seen <- ltmle(lost, Anodes = NULL, Cnodes = "C", Ynodes = "Y", abar = NULL)
point <- ltmle(wide[c("W", "L", "A1", "Y")], "A1", Ynodes = "Y", abar = list(1, 0), SL.library = "default", SL.cvControl = list(V = 2))

x <- data[c("W1", "W2", "W3", "region")]
SL.ridged <- function(...) SL.glmnet(..., alpha = 0, nfolds = 4, useMin = FALSE)
SL.middle <- function(Y, newX, ...) list(pred = rep(median(Y), nrow(newX)), fit = NULL)
own <- SuperLearner(data$Y[1:120], x[1:120, ], x[121:160, ], SL.library = c("SL.ridged", "SL.middle", "SL.glm"), cvControl = list(V = 3))
rows <- list(V = 2, validRows = list(1:80, 81:160))
logistic <- SuperLearner(data$event, x, family = binomial(), SL.library = c("SL.step", "SL.glm.interaction"), method = "method.NNloglik", cvControl = rows)
positive <- SuperLearner(data$count, x[1:3], SL.library = c("SL.nnls", "SL.mean"), cvControl = rows)
list(
  kept = t(sapply(summary(kept)$effect.measures, shown)),
  early = shown(summary(early)$treatment),
  known = shown(summary(known)$treatment),
  stated = shown(summary(stated)$treatment),
  weighted = shown(summary(weighted, "iptw")$treatment),
  seen = shown(summary(seen)$treatment),
  curve = seen$IC$tmle,
  used = known$cum.g.used,
  point = t(sapply(summary(point)$effect.measures, shown)),
  own = own$SL.predict,
  risks = logistic$cvRisk,
  solver_logistic = predict(logistic, x[1:20, ])$pred,
  positive = predict(positive, x[1:20, 1:3])$library.predict,
  next_number = runif(1)
)
