# origami's fold functions, and cross_validate.
rows <- function(folds) unlist(lapply(folds, function(fold) c(training(), 0, validation(), 0))) - 1
score <- function(fold, table) {
  guess <- mean(training(table)$Y)
  list(error = mean((validation(table)$Y - guess)^2), draws = sample(1000, 2), number = fold_index())
}
set.seed(5)
scored <- cross_validate(score, make_folds(data, V = 4), data)
list(
  error = scored$error,
  draws = scored$draws,
  number = scored$number,
  in_turn = cross_validate(score, make_folds(data, V = 2), data, use_future = FALSE)$draws,
  strata = folds2foldvec(make_folds(strata_ids = data$grade, V = 3)),
  rare_stratum = folds2foldvec(make_folds(strata_ids = data$W1 > 2)),
  clusters = folds2foldvec(make_folds(cluster_ids = data$house, V = 5)),
  loo = rows(make_folds(4, fold_fun = folds_loo)),
  resubstitution = rows(make_folds(4, fold_fun = folds_resubstitution)),
  montecarlo = rows(make_folds(15, fold_fun = folds_montecarlo, V = 3, pvalidation = 0.3)),
  bootstrap = rows(make_folds(15, fold_fun = folds_bootstrap, V = 3)),
  repeated = rows(make_repeated_folds(2, 9, V = 3)),
  pooled_origin = rows(make_folds(24, fold_fun = folds_rolling_origin_pooled, t = 8, first_window = 3, validation_size = 2, batch = 2)),
  pooled_window = rows(make_folds(24, fold_fun = folds_rolling_window_pooled, t = 8, id = rep(1:3, 8), time = rep(1:8, each = 3), window_size = 3, validation_size = 1, gap = 1)),
  next_number = runif(1)
)
