# Single learners, with their arguments.
covariates <- c("W1", "W2", "W3", "arm", "region")
data$twice <- 2 * data$W1
numbers <- make_sl3_Task(data, covariates, "Y", weights = "weight")
events <- make_sl3_Task(data, covariates, "event")
shifted <- make_sl3_Task(data, covariates, "event", offset = "guess")
counts <- make_sl3_Task(data, covariates, "count", outcome_type = "continuous")
repeated <- make_sl3_Task(data, c("W1", "twice", "W3"), "Y")
gappy <- make_sl3_Task(data, c("age", "W1"), "Y")
fitted <- function(learner, task) as.vector(unlist(learner$train(task)$predict()))
wrapped <- function(name, task) fitted(Lrnr_pkg_SuperLearner$new(name), task)
passed <- function(name) Lrnr_pkg_SuperLearner_screener$new(name)$train(events)$fit_object$selected
set.seed(1)
list(
  mean_offset = fitted(Lrnr_mean$new(), shifted),
  glm_offset = fitted(Lrnr_glm$new(), shifted),
  no_intercept = fitted(Lrnr_glm$new(intercept = FALSE), numbers),
  poisson = fitted(Lrnr_glm$new(family = poisson()), counts),
  probit = fitted(Lrnr_glm_fast$new(family = binomial(link = "probit")), events),
  repeated = is.na(Lrnr_glm$new()$train(repeated)$coefficients),
  repeated_fast = is.na(Lrnr_glm_fast$new()$train(repeated)$coefficients),
  terms = names(Lrnr_glm$new(formula = "Y ~ region * W1 + log(abs(W2) + 1) + arm:W3 - W1")$train(numbers)$coefficients),
  formula = fitted(Lrnr_glm$new(formula = "~ (W1 + W2 + region)^2 + I(W3 > 0)"), numbers),
  idle_formula = fitted(Lrnr_glm$new(formula = "~ W1"), numbers),
  complete_rows = Lrnr_glm$new()$train(gappy)$predict(make_sl3_Task(na.omit(data), c("age", "W1"))),
  bayes = fitted(Lrnr_bayesglm$new(), numbers),
  bayes_binary = fitted(Lrnr_bayesglm$new(prior.scale = 1, prior.df = 7), shifted),
  glmnet_offset = fitted(Lrnr_glmnet$new(), shifted),
  glmnet_1se = fitted(Lrnr_glmnet$new(use_min = FALSE, type.measure = "mae", nlambda = 30), numbers),
  glmnet_auc = fitted(Lrnr_glmnet$new(type.measure = "auc", nfolds = 4, standardize = FALSE), events),
  glmnet_class = fitted(Lrnr_glmnet$new(type.measure = "class", lambda = c(0.1, 0.03, 0.01)), events),
  glmnet_coefficients = as.vector(Lrnr_glmnet$new(penalty.factor = c(1, 1, 1, 0, 2, 2))$train(numbers)$coefficients),
  interactions = fitted(Pipeline$new(Lrnr_define_interactions$new(list(c("W1", "arm"), c("W3", "region"))), Lrnr_glm$new()), numbers),
  components = fitted(Pipeline$new(Lrnr_pca$new(n_comp = 3), Lrnr_glm$new()), numbers),
  bounded = fitted(Pipeline$new(Lrnr_glm$new(), Lrnr_bound$new(0.2)), events),
  subset = fitted(Pipeline$new(Lrnr_subset_covariates$new(covariates = c("W1", "region")), Lrnr_glm$new()), numbers),
  stratified = fitted(Lrnr_stratified$new(Lrnr_glm$new(), "arm"), numbers),
  solver_optim = fitted(Lrnr_optim$new(), numbers),
  SL.mean = wrapped("SL.mean", numbers),
  SL.glm = wrapped("SL.glm", events),
  SL.lm = wrapped("SL.lm", events),
  SL.glm.interaction = wrapped("SL.glm.interaction", numbers),
  SL.glmnet = wrapped("SL.glmnet", events),
  screen.corP = passed("screen.corP"),
  screen.corRank = passed("screen.corRank"),
  screen.glmnet = passed("screen.glmnet"),
  next_number = runif(1)
)
