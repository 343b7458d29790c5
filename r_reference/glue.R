# Glue only: each function calls a published package and returns plain lists and vectors.

need <- function(...) {
  for (name in c(...)) {
    if (!nzchar(system.file(package = name))) {
      stop(errorCondition(name, class = "missing_package"))
    }
    suppressPackageStartupMessages(library(name, character.only = TRUE))
  }
}

plain <- function(x) {
  if (is.list(x)) {
    x[] <- lapply(x, plain)
  } else if (is.factor(x)) {
    x <- as.character(x)
  } else if (is.integer(x) || is.logical(x)) {
    storage.mode(x) <- "double"
  }
  x
}

dispatch <- function(name, arguments) {
  if (!is.null(arguments[["seed"]])) set.seed(arguments[["seed"]])
  arguments[["seed"]] <- NULL
  tryCatch(
    list(value = plain(suppressMessages(suppressWarnings(do.call(calls[[name]], arguments))))),
    missing_package = function(e) list(missing = conditionMessage(e)),
    error = function(e) list(error = paste(conditionMessage(e), collapse = "\n"))
  )
}

folds_of_labels <- function(labels) {
  lapply(seq_len(max(labels)), function(v) origami::fold_from_foldvec(v, labels))
}

fold_rows <- function(folds) {
  lapply(unname(folds), function(fold) list(fold$training_set - 1, fold$validation_set - 1))
}

# tstmle has no argument for folds, and does not return them. So its first request to origami is
# answered with `labels`, or passed on and noted.
with_folds <- function(labels, run) {
  make_folds <- origami::make_folds
  restore <- function() utils::assignInNamespace("make_folds", make_folds, "origami")
  on.exit(restore())
  utils::assignInNamespace("make_folds", function(...) {
    restore()
    drawn <- make_folds(...)
    if (is.null(labels)) labels <<- origami::folds2foldvec(drawn)
    if (length(labels) != length(origami::folds2foldvec(drawn))) {
      stop("folds must give a fold number for each row analysed.")
    }
    folds_of_labels(labels)
  }, "origami")
  fit <- run()
  c(fit, list(folds = labels))
}

make_learner <- function(spec) do.call(sl3::make_learner, spec)

stack_of <- function(specs) {
  sl3::Lrnr_sl$new(lapply(specs, make_learner), metalearner = sl3::Lrnr_nnls$new())
}

calls <- list(
  set_library = function(paths) .libPaths(c(unlist(paths), .libPaths())),
  versions = function(names) {
    found <- lapply(names, function(name) {
      if (nzchar(system.file(package = name))) as.character(utils::packageVersion(name))
    })
    c(list(R = as.character(getRversion())), stats::setNames(found, unlist(names)))
  },
  initFrame = function(data, Cy, Ca) {
    need("tstmle")
    tstmle::initFrame(data, Cy, Ca)[c("Y", "A")]
  },
  tstmleSI = function(folds, ...) {
    need("sl3", "tstmle")
    fit <- with_folds(folds, function() tstmle::tstmleSI(...))
    fit$IC <- fit$IC$Dstar_psi
    fit
  },
  tmleSI = function(...) {
    need("tstmle")
    fit <- tstmle::tmleSI(...)
    fit$IC <- fit$IC$Dstar_psi
    fit
  },
  tstmleOPT = function(folds, ...) {
    need("sl3", "tstmle")
    if (utils::packageVersion("sl3") > "1.0.0") {
      stop(errorCondition("sl3 1.0.0", class = "missing_package"))
    }
    fit <- with_folds(folds, function() tstmle::tstmleOPT(...))
    fit[names(fit) != "all"]
  },
  ruletmle = function(...) {
    need("tstmle")
    fit <- tstmle::ruletmle(...)
    fit$IC <- fit$IC$Dstar_psi
    fit[names(fit) != "all"]
  },
  tstmle3 = function(data, node_list, learner_list, ...) {
    need("origami", "sl3", "tmle3", "tstmle3")
    library(data.table)  # tstmle3 uses it without importing it
    learners <- lapply(learner_list, function(specs) {
      if (length(specs) > 1) stack_of(specs) else make_learner(specs[[1]])
    })
    fit <- tstmle3::tstmle3(data, lapply(node_list, unlist), learner_list = learners, ...)
    task <- fit$tmle_fit$tmle_task
    targeted <- fit$tmle_fit$likelihood
    fold <- if (fit$tmle_fit$updater$cvtmle) "validation" else "full"
    table <- as.data.frame(fit$initialData)
    taken <- targeted$initial_likelihood$get_likelihood(task, "A", fold)
    c(fit[c("tmlePsi", "iptwPsi", "onestepPsi", "tmleSE", "tmleSD", "tmleCI", "steps")], list(
      IC = as.vector(fit$IC),
      initialData = table,
      tmleData = data.frame(
        gk = ifelse(table$A == 1, taken, 1 - taken),
        Q_initial = targeted$initial_likelihood$get_likelihood(task, "Y", fold),
        Qk = targeted$get_likelihood(task, "Y", fold)
      ),
      folds = fold_rows(task$folds)
    ))
  },
  super_learner = function(x, y, library, folds, outcome_type) {
    need("sl3")
    data <- data.frame(x, y = y)
    task <- sl3::make_sl3_Task(
      data, covariates = setdiff(names(data), "y"), outcome = "y",
      outcome_type = outcome_type, folds = folds_of_labels(folds)
    )
    fit <- stack_of(library)$train(task)
    list(predictions = as.vector(fit$predict()), weights = unname(fit$coefficients))
  },
  make_folds = function(scheme, n, ...) {
    need("origami")
    fold_rows(origami::make_folds(n, fold_fun = getExportedValue("origami", scheme), ...))
  },
  glmnet = function(x, y, family, alpha, penalties) {
    need("glmnet")
    fit <- glmnet::glmnet(x, y, family, alpha = alpha, lambda = penalties, thresh = 1e-14)
    unname(stats::predict(fit, x, type = "response"))
  },
  nnls = function(x, y) {
    need("nnls")
    stats::coef(nnls::nnls(x, y))
  },
  fit_hal = function(x, y, new, bases, penalties, nfolds, ...) {
    need("hal9001")
    control <- if (is.null(penalties)) {
      list(nfolds = nfolds)
    } else {
      list(cv_select = FALSE, thresh = 1e-13, maxit = 1e7, prediction_bounds = c(-Inf, Inf))
    }
    fit <- hal9001::fit_hal(
      x, y, basis_list = bases, lambda = penalties, fit_control = control, ...
    )
    predictions <- as.matrix(stats::predict(fit, new_data = new))
    list(
      predictions = unname(predictions[, ncol(predictions)]),
      n_bases = length(fit$basis_list),
      penalty = min(fit$lambda_star)
    )
  },
  ltmle = function(data, Anodes, Lnodes, Ynodes, abar, gbounds) {
    need("ltmle")
    fit <- ltmle::ltmle(
      data, Anodes = Anodes, Lnodes = Lnodes, Ynodes = Ynodes, abar = abar, gbounds = gbounds,
      SL.library = "glm", variance.method = "ic", estimate.time = FALSE
    )
    list(
      tmle = fit$estimates[["tmle"]],
      iptw = fit$estimates[["iptw"]],
      se = summary(fit)$treatment$std.dev,
      IC = as.vector(fit$IC$tmle)
    )
  }
)
