# Glue for tmle3, ltmle and SuperLearner. Each also returns R's next random number.

point_treatment <- function(spec, levels, stratified, data, node_list, learner_list) {
  need("sl3", "tmle3")
  spec <- do.call(getExportedValue("tmle3", paste0("tmle_", spec)), levels)
  learners <- lapply(learner_list, function(specs) {
    if (length(specs) > 1) stack_of(specs) else make_learner(specs[[1]])
  })
  if (stratified) spec <- tmle3::tmle_stratified(spec)
  fit <- tmle3::tmle3(spec, data.table::as.data.table(data), lapply(node_list, unlist), learners)
  initial <- function(node) {
    as.vector(fit$likelihood$initial_likelihood$get_likelihood(fit$tmle_task, node, "validation"))
  }
  list(
    summary = as.data.frame(fit$summary),
    steps = fit$steps,
    IC = unname(do.call(cbind, lapply(fit$estimates, `[[`, "IC"))),
    g = initial("A"),
    Q = initial("Y"),
    folds = origami::folds2foldvec(fit$tmle_task$folds),
    next_number = stats::runif(1)
  )
}

# A library arrives as a list with a list of names for each entry.
wrappers_of <- function(given) if (is.list(given)) lapply(given, unlist) else given

# Python's missing numbers arrive as NaN, which ltmle does not take for NA.
with_na <- function(x) {
  if (is.list(x)) x[] <- lapply(x, with_na) else x[is.na(x)] <- NA
  x
}

longitudinal <- function(..., data, abar, Qform, SL.library) {
  need("ltmle")
  libraries <- lapply(SL.library, wrappers_of)
  if (!identical(unique(unlist(libraries)), "glm")) need("SuperLearner")
  fit <- ltmle::ltmle(with_na(data), ..., abar = with_na(abar), Qform = unlist(Qform), SL.library = libraries)
  measures <- function(estimator) {
    found <- summary(fit, estimator = estimator)
    found <- if (is.null(found$effect.measures)) found["treatment"] else found$effect.measures
    table <- t(sapply(found, function(one) unname(c(one$estimate, one$std.dev, one$CI, one$pvalue))))
    colnames(table) <- c("estimate", "std.dev", "lower", "upper", "pvalue")
    data.frame(measure = names(found), table)
  }
  list(
    summary = measures(if (fit$gcomp) "gcomp" else "tmle"),
    iptw = measures("iptw"),
    cum.g = as.vector(replace(fit$cum.g, is.na(fit$cum.g), 0)),
    Qstar = as.vector(fit$Qstar),
    next_number = stats::runif(1)
  )
}

ensemble <- function(SL.library, family, ...) {
  need("SuperLearner")
  fit <- SuperLearner::SuperLearner(..., family = family_of(family), SL.library = wrappers_of(SL.library))
  kept <- lapply(fit[c("SL.predict", "coef", "cvRisk")], as.vector)
  folds <- rep(seq_along(fit$validRows), lengths(fit$validRows))[order(unlist(fit$validRows))]
  c(kept, list(Z = fit$Z, folds = folds, next_number = stats::runif(1)))
}

validated_ensemble <- function(SL.library, family, method, ...) {
  need("SuperLearner")
  # summary reads the method from the call's text, so the arguments are passed as values.
  given <- list(..., family = family_of(family), SL.library = wrappers_of(SL.library), method = method)
  fit <- do.call(SuperLearner::CV.SuperLearner, given)
  list(
    SL.predict = fit$SL.predict,
    coef = unname(fit$coef),
    Table = summary(fit)$Table,
    next_number = stats::runif(1)
  )
}

list(
  tmle3 = point_treatment,
  ltmle_fit = longitudinal,
  SuperLearner = ensemble,
  CV_SuperLearner = validated_ensemble
)
