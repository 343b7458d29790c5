# tstmleSI, step by step.
cells <- data.frame(data = as.vector(t(data[c("arm", "event", "W1")])))
rownames(cells) <- paste0(c("A", "Y", "W1"), "_", rep(0:159, each = 3))
frames <- tstmle::initFrame(cells, Cy = 4, Ca = 3)
set.seed(9)
folds <- make_folds(frames$Y, V = 3)
q <- tstmle::initEst(frames$Y[1], frames$Y[-1], folds, list("Lrnr_mean", "Lrnr_glmnet"))
g <- tstmle::initEst(frames$A[1], frames$A[-1], folds, list("Lrnr_mean", "Lrnr_glm_fast"))
treated <- tstmle::initEst_setA(frames$Y, q, setA = 1)$valY
control <- tstmle::initEst_setA(frames$Y, q, setA = 0)$valY
table <- data.frame(A = frames$A$A, Y = frames$Y$Y, gk = tstmle::bound(g$valY, c(0.47, 0.53)), Qk = q$valY, Q1k = treated, Q0k = control)
fit <- tstmle::tmleSI(table)
list(
  columns = c(names(frames$Y), names(frames$A)),
  risks = q$cvRisk$MSE,
  psi = fit$psi,
  ED2 = fit$ED2,
  next_number = runif(1)
)
