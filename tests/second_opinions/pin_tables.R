# Writes tests/pinned/r_tables.json. From the top of the repository:
#     Rscript tests/second_opinions/pin_tables.R
source("tests/second_opinions/battery.R")
data <- with(read.csv("pandas_pips/datasets/counties.csv"), data.frame(
  h = stratum, psu = id %% 16, w = 2 + id %% 5, y = round(100 * poor / pop, 2), x = round(log(pop), 2),
  k = poor %/% 1000, hit = as.numeric(college / adults > 0.16), a = factor(c("a", "b", "d")[1 + id %% 3]),
  b = factor(ifelse(metro == "True", "metro", "rural"))))
data <- data[data$psu < 9, ]
rownames(data) <- NULL
linearised <- svydesign(~psu, strata = ~h, weights = ~w, nest = TRUE, data = data)
jackknife <- as.svrepdesign(linearised, "JKn", mse = TRUE)
pair <- function(fit) list(estimate = numbers(coef(fit)), se = numbers(SE(fit)))
joined <- function(...) Reduce(function(one, other) Map(function(u, v) numbers(c(u, v)), one, other), list(...))

# The cells of a by b, the margins of each, and the whole.
with_margins <- function(statistic, design) joined(
  pair(svyby(~y, ~b + a, design, statistic)), pair(svyby(~y, ~a, design, statistic)),
  pair(svyby(~y, ~b, design, statistic)), pair(statistic(~y, design)))

# Each mean of a less the whole one, by the delta method on totals.
totals <- svytotal(~I(y * (a == "a")) + I(1 * (a == "a")) + y + I(0 * y + 1), linearised)
names(totals) <- c("ya", "na", "y", "n")
against <- pair(svycontrast(totals, quote(ya / na - y / n)))

shares <- c(a = 0.5, b = 0.3, d = 0.2)
standard <- svystandardize(linearised, by = ~a, over = ~b, population = shares)
standardised <- pair(svyby(~hit, ~b, standard, svymean))
ends <- confint(svyciprop(~hit, svystandardize(linearised, ~a, ~1, shares), method = "beta"))

# R has no call with the covariance of both terms, so each replicate fits the model and predicts.
predicted <- function(formula, family) {
  fit <- withReplicates(jackknife, function(weight, rows) {
    rows$weight <- weight
    model <- glm(formula, family, rows, weights = weight, control = glm.control(1e-14, 100))
    at <- function(level) weighted.mean(predict(model, transform(rows, a = level), "response"), weight)
    sapply(levels(rows$a), at)
  })
  pair(fit)
}
predictive <- list(gaussian = predicted(y ~ a * x + b, gaussian()),
                   binomial = predicted(hit ~ a + x + b, quasibinomial()),
                   poisson = predicted(k ~ a + b + offset(x), quasipoisson()))

# A first table by a. Its test of means has the design's degrees of freedom.
model <- svyglm(y ~ a, linearised)
first_table <- list(
  mean = joined(pair(svyby(~y, ~a, linearised, svymean)), pair(svymean(~y, linearised))),
  share = pair(svyby(~I(1 * (b == "metro")), ~a, linearised, svymean)),
  wald = numbers(regTermTest(model, ~a, df = degf(linearised))$p),
  rao_scott = numbers(svychisq(~a + b, linearised)$p.value))

save_json(list(
  data = data, totals = with_margins(svytotal, linearised), means = with_margins(svymean, linearised),
  replicated = with_margins(svymean, jackknife), against = against, standardised = standardised,
  korn_graubard = numbers(ends), predictive = predictive, first_table = first_table
), "tests/pinned/r_tables.json")
