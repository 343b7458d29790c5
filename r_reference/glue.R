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
  if (!is.null(arguments[["seed"]])) {
    kind <- c(arguments[["sample_kind"]], "Rejection")[1]
    suppressWarnings(set.seed(arguments[["seed"]], "Mersenne-Twister", "Inversion", kind))
  }
  arguments[c("seed", "sample_kind")] <- NULL
  dropped <- list()
  note <- function(warning) {
    text <- paste(conditionMessage(warning), collapse = " ")
    if (grepl("failed with message", text, fixed = TRUE)) dropped <<- c(dropped, gsub("\\s+", " ", text))
    tryInvokeRestart("muffleWarning")
  }
  run <- function() withCallingHandlers(do.call(calls[[name]], arguments), warning = note)
  result <- tryCatch(
    list(value = plain(suppressMessages(run()))),
    missing_package = function(e) list(missing = conditionMessage(e)),
    error = function(e) list(error = paste(conditionMessage(e), collapse = "\n"))
  )
  c(result, list(dropped = dropped))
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
    before <- globalenv()$.Random.seed
    drawn <- make_folds(...)
    if (is.null(labels)) {
      labels <<- origami::folds2foldvec(drawn)
    } else {
      assign(".Random.seed", before, globalenv())  # given folds cost no random numbers
    }
    if (length(labels) != length(origami::folds2foldvec(drawn))) {
      stop("folds must give a fold number for each row analysed.")
    }
    folds_of_labels(labels)
  }, "origami")
  fit <- run()
  c(fit, list(folds = labels))
}

family_of <- function(name) {
  known <- c("gaussian", "binomial", "quasibinomial", "poisson", "quasipoisson", "Gamma")
  getExportedValue("stats", match.arg(name, known))()
}

# These learners take a family as an object, where glmnet and hal9001 take its name.
with_family <- function(spec) {
  objects <- c("Lrnr_glm", "Lrnr_glm_fast", "Lrnr_bayesglm", "Lrnr_gam")
  if (is.list(spec) && spec[[1]] %in% objects && is.character(spec[["family"]])) {
    spec[["family"]] <- family_of(spec[["family"]])
  }
  spec
}

make_learner <- function(spec) do.call(sl3::make_learner, with_family(spec))

with_families <- function(arguments) {
  libraries <- grepl("_library$", names(arguments))
  arguments[libraries] <- lapply(arguments[libraries], lapply, with_family)
  arguments
}

source(file.path(home, "learner.R"), local = TRUE)

# As train_sl3, for a wrapper of SuperLearner.
train_wrapper <- function(name, arguments, x, y, weights, outcome_type) {
  wrapper <- getExportedValue("SuperLearner", name)
  if (length(unknown <- setdiff(names(arguments), names(formals(wrapper))))) {
    stop(name, " does not take ", toString(unknown), ". It takes ", toString(names(formals(wrapper))))
  }
  family <- family_of(if (outcome_type == "continuous") "gaussian" else "binomial")
  data <- list(
    Y = y, X = x, newX = x, family = family, id = seq_along(y),
    obsWeights = if (is.null(weights)) rep(1, length(y)) else weights
  )
  fit <- do.call(wrapper, c(data, arguments))$fit
  function(new) stats::predict(fit, newdata = new, family = family, X = x, Y = y)
}

trained <- new.env()

stack_of <- function(specs) {
  sl3::Lrnr_sl$new(lapply(specs, make_learner), metalearner = sl3::Lrnr_nnls$new())
}

# MRTAnalysis reads its arguments from the call's text, so they are passed as values.
excursion <- function(name, data, moderators, controls, numerator_prob) {
  need("MRTAnalysis")
  terms <- function(names) stats::reformulate(c("1", unlist(names)))
  fit <- do.call(getExportedValue("MRTAnalysis", name), list(
    data = data, id = "id", outcome = "Y", treatment = "A", rand_prob = "p",
    moderator_formula = terms(moderators), control_formula = terms(controls),
    availability = "available", numerator_prob = numerator_prob, verbose = FALSE
  ))
  table <- summary(fit)$causal_excursion_effect
  columns <- c(estimate = "Estimate", std_error = "StdErr", ci_lower = "95% LCL", ci_upper = "95% UCL")
  lapply(columns, function(column) unname(table[, column]))
}

calls <- list(
  wcls = function(...) excursion("wcls", ...),
  emee = function(...) excursion("emee", ...),
  set_library = function(paths) .libPaths(c(unlist(paths), .libPaths())),
  versions = function(names) {
    found <- lapply(names, function(name) {
      if (nzchar(system.file(package = name))) as.character(utils::packageVersion(name))
    })
    c(list(R = as.character(getRversion())), stats::setNames(found, unlist(names)))
  },
  requirements = function(name) {
    fields <- utils::packageDescription(name, fields = c("Depends", "Imports"))
    as.list(trimws(sub("\\(.*", "", unlist(strsplit(as.character(stats::na.omit(unlist(fields))), ",")))))
  },
  script = function(name, digest, data, packages) {
    need(unlist(packages))
    source(file.path(home, "parity", "scripts", paste0(name, ".R")), list2env(list(data = data)))$value
  },
  exports = function(package) {
    need(package)
    as.list(getNamespaceExports(package))
  },
  train = function(key, package, forget, ...) {
    need(package)
    rm(list = intersect(unlist(forget), ls(trained)), envir = trained)
    trained[[key]] <- (if (package == "sl3") train_sl3 else train_wrapper)(...)
    NULL
  },
  predict = function(key, x) {
    if (!is.null(trained[[key]])) as.numeric(unlist(trained[[key]](x)))
  },
  initFrame = function(data, Cy, Ca) {
    need("tstmle")
    tstmle::initFrame(data, Cy, Ca)[c("Y", "A")]
  },
  tstmleSI = function(folds, ...) {
    need("sl3", "tstmle")
    fit <- with_folds(folds, function() do.call(tstmle::tstmleSI, with_families(list(...))))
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
    fit <- with_folds(folds, function() do.call(tstmle::tstmleOPT, with_families(list(...))))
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
    table <- as.data.frame(data.matrix(fit$initialData))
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
      IC = as.vector(fit$IC$tmle),
      Qstar = as.vector(fit$Qstar)
    )
  }
)
calls <- c(calls, source(file.path(home, "estimators", "glue.R"), local = TRUE)$value)
