# Writes the classes.* files beside this one, from simulated values: Rscript classes.R
n <- 4
as_class <- function(x, class, ...) structure(x, class = class, ...)
d <- data.frame(
  sequence = 1:n,
  real = c(1.5, NA, -2, 1e10),
  flag = c(TRUE, NA, FALSE, TRUE),
  text = c("café", NA, "сон", iconv("é", "UTF-8", "latin1")),
  deferred = as.character(c(10, 20, 30, 40)),
  sorted = sort(c(3, 1, 2, 4)),
  factor = factor(c("b", "a", NA, "b")),
  date = as.Date("2024-03-30") + c(0:2, NA),
  zoned = as.POSIXct(paste0("2024-0", c("3-30", "3-31", "4-01", "4-02")), tz = "Europe/London"),
  hours = as.difftime(c(1, 1.5, NA, 30), units = "hours")
)
d$listed <- as.POSIXlt(paste0("2024-06-0", 1:n, " 23:30"), tz = "America/New_York")
d$scaled <- scale(c(1, 2, 3, 4), scale = FALSE)
d$bedtime <- as_class(c(85800, 600, 82800, NA), c("hms", "difftime"), units = "secs")
d$spss <- as_class(c(1, 98, 3, -1), c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"),
                   na_values = -1, na_range = c(90, 99), labels = c(refused = -1))
d$month <- as_class(2024 + 0:3 / 12, "yearmon")
d$tags <- list(c("walk", "tea"), character(0), "tea", "walk")
d$matrix <- matrix(1:8, n)
d$nested <- data.frame(x = 1:n)
d$bytes <- as.raw(1:n)
d$unknown <- as_class(1:n, "money")

compiled <- compiler::cmpfun(function(x, ...) { for (i in x) if (i > 1) print(function(y) y + i); x })
attr(compiled, "srcref") <- NULL
place <- new.env(); place$self <- place
model <- lm(y ~ x, data.frame(x = 1:3, y = c(1, 3, 2)))
others <- list(sum, quote(a + b), expression(1), 1i, asNamespace("stats"), new("externalptr"),
               setClass("P", representation(x = "numeric"))(x = 1), NULL, y ~ x)
save(compiled, place, model, others, d, file = "classes.rda", compress = "xz")
save(compiled, place, d, file = "classes_ascii.rda", ascii = TRUE, compress = "bzip2")
saveRDS(d, "classes_2.rds", version = 2, compress = FALSE)
writeBin(serialize(d, NULL, xdr = FALSE), "classes_native.rds")
