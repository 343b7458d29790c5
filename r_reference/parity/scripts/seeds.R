# Base R's random numbers, under both sampling kinds.
draws <- function(seed, kind) {
  set.seed(seed, sample.kind = kind)
  c(
    sample(10), sample(1), sample(70000, 3), sample(2e7, 3), sample(c(2, 4, 8), 5, replace = TRUE),
    runif(700, -1, 2)[c(1, 700)], rnorm(4, c(0, 10), 2), rbinom(6, 1, c(0.2, 0.9, 0)), rbinom(3, 20, 0.6)
  )
}
list(rounding = draws(-3, "Rounding"), rejection = draws(1, "Rejection"), largest = draws(2^31 - 1, "Rejection"))
