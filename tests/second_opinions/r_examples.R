# Writes the survey package's own example data, with its results, for compare_with_r.py.
source("tests/second_opinions/models.R")
data(api); data(election)
cases <- list()
kept <- c("stype", "dnum", "snum", "pw", "fpc", "fpc1", "fpc2", "api00", "api99", "awards", "poor")
api_case <- function(name, data, declare, formulas) {
  data <- transform(data, poor = meals > 40)
  data <- data[intersect(kept, names(data))]
  design <- do.call(svydesign, c(formulas, list(data = data)))
  add <- function(label, design, calibrate) {
    cases[[label]] <<- list(data = data, declare = declare, calibrate = calibrate,
                            results = battery(design, "api00", "api99", "poor", "awards", "stype"))
  }
  add(name, design, NULL)
  settings <- list(
    "post-stratified" = list("stype", NULL), linear = list("stype", "api99"),
    bounded = list("stype", "api99", "linear", c(0.45, 1.7)),
    raking = list(c("stype", "awards"), NULL, "raking"))
  for (label in names(settings)) {
    fit <- do.call(calibrated, c(list(design, apipop), settings[[label]]))
    add(paste(name, label), fit$design, fit$args)
  }
}
api_case("apistrat", apistrat, list(weight = "pw", strata = "stype", fpc = "fpc"),
         list(ids = ~1, strata = ~stype, weights = ~pw, fpc = ~fpc))
api_case("apiclus1", apiclus1, list(weight = "pw", cluster = "dnum", fpc = "fpc"),
         list(ids = ~dnum, weights = ~pw, fpc = ~fpc))
api_case("apiclus2", transform(apiclus2, fpc2 = as.numeric(fpc2)),
         list(cluster = c("dnum", "snum"), fpc = c("fpc1", "fpc2")),
         list(ids = ~dnum + snum, fpc = ~fpc1 + fpc2))

votes <- transform(election_pps[c("Bush", "Kerry", "Nader", "p")], large = Bush > 50000,
                   winner = factor(ifelse(Bush > Kerry, "Bush", "Kerry")))
election_case <- function(name, estimator, joint, ...) {
  design <- svydesign(~1, fpc = ~p, data = votes, ...)
  results <- lapply(battery(design, "Kerry", "Bush", "large", "winner", "winner", TRUE, FALSE), function(r) {
    # With a matrix, R defines the design effects of totals and domains otherwise: docs/coming-from.md.
    if (!is.null(joint) && (r$call == "total" || length(r$args) > 1)) r$deff <- NULL
    r
  })
  cases[[name]] <<- list(data = votes, declare = list(prob = "p", joint = joint),
                         variance = estimator, results = results)
}
exact <- ppsmat(election_jointprob, tolerance = 0)
election_case("election_pps Brewer", "brewer", NULL, pps = "brewer")
election_case("election_pps HT", "horvitz_thompson", election_jointprob, pps = exact)
election_case("election_pps YG", "yates_grundy", election_jointprob, pps = exact, variance = "YG")
for_models <- function(data) with(data, data.frame(
  y = api00, x = ell, k = round(api.stu / 100), hit = as.numeric(meals > 40), inside = api99 > 500,
  a = stype, b = awards, c = sch.wide, data[intersect(kept, names(data))]))
api_models <- function(name, data, declare, ...) {
  data <- for_models(data)
  cases <<- c(cases, model_cases(paste(name, "models"), data, declare, svydesign(..., data = data),
                                 for_models(apipop), "c"))
}
api_models("apistrat", apistrat, list(weight = "pw", strata = "stype", fpc = "fpc"),
           ids = ~1, strata = ~stype, weights = ~pw, fpc = ~fpc)
api_models("apiclus1", apiclus1, list(weight = "pw", cluster = "dnum", fpc = "fpc"),
           ids = ~dnum, weights = ~pw, fpc = ~fpc)
api_models("apiclus2", transform(apiclus2, fpc2 = as.numeric(fpc2)),
           list(cluster = c("dnum", "snum"), fpc = c("fpc1", "fpc2")), ids = ~dnum + snum, fpc = ~fpc1 + fpc2)
save_json(cases, commandArgs(TRUE)[1])
