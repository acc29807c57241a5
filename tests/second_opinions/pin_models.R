# Writes tests/pinned/r_models.json. From the top of the repository, with the package installed:
#     Rscript tests/second_opinions/pin_models.R
source("tests/second_opinions/models.R")
set.seed(1989)
counties <- with(read.csv("pandas_pips/datasets/counties.csv"), data.frame(
  h = stratum, psu = id %% 8, y = round(100 * poor / pop, 2), x = round(log(pop), 2),
  k = id %% 3 + poor %/% 20000, hit = as.numeric(college / adults > 0.16), inside = pop > 12000,
  a = factor(letters[1 + id %% 3]), b = factor(ifelse(metro == "True", "metro", "rural")),
  c = factor(id %% 2)))
chosen <- unlist(lapply(unique(counties$h), function(h) paste(h, sample(0:7, 3))))
data <- transform(counties[paste(counties$h, counties$psu) %in% chosen, ], N = 8)
rownames(data) <- NULL
design <- svydesign(~psu, strata = ~h, fpc = ~N, nest = TRUE, data = data)
declare <- list(strata = "h", cluster = "psu", fpc = "N")
cases <- model_cases("clusters", NULL, declare, design, counties, c("b", "c"))

# The design effect of c is large, so the cap on the effective size plays no part.
ends <- sapply(0:1, function(value) {
  confint(svyciprop(~I(c == value), update(design, value = value), method = "beta"))
})
cases$korn_graubard <- list(declare = declare, results = list(list(
  call = "proportion", args = list(y = "c", interval = "korn_graubard"),
  ci_low = numbers(ends[1, ]), ci_high = numbers(ends[2, ]))))

# Two clusters a stratum. Totals do not depend on the Hadamard matrix; for the rest, R's is declared.
data$w <- 4 + data$psu / 4
pairs <- data[!paste(data$h, data$psu) %in% chosen[c(TRUE, FALSE, FALSE)], ]
paired <- svydesign(~psu, strata = ~h, weights = ~w, nest = TRUE, data = pairs)
by_weight <- list(weight = "w", strata = "h", cluster = "psu")
for (type in c("BRR", "Fay")) {
  replicated <- as.svrepdesign(paired, type = type, fay.rho = if (type == "Fay") 0.3 else 0, mse = TRUE)
  made <- list(call = "replicate", args = list(method = tolower(type), rho = 0.3))
  rows <- as.integer(rownames(pairs)) - 1
  cases[[type]] <- list(rows = rows, declare = by_weight, steps = list(made), results = list(
    figures("count", list(y = "a"), svytotal(~a, replicated)),
    figures("total", list(y = "y"), svytotal(~y, replicated))))
  fit <- calibrated(replicated, counties, "b", "x", "raking")
  cases[[paste(type, "declared, raked")]] <- list(
    rows = rows, data = as.data.frame(weights(replicated, "analysis")),
    declare = c(list(weight = "w", replicates = "V\\d+", replicate_method = tolower(type)),
                if (type == "Fay") list(rho = 0.3)),
    calibrate = fit$args, results = list(
      figures("mean", list(y = "y"), svymean(~y, fit$design)),
      figures("ratio", list(numerator = "y", denominator = "k"), svyratio(~y, ~k, fit$design))))
}

single <- data[paste(data$h, data$psu) %in% chosen[c(TRUE, FALSE, FALSE)], ]
joined <- svydesign(~h, strata = ~I(h %in% c("IL", "IN")), weights = ~w, data = single)
cases$collapsed <- list(
  rows = as.integer(rownames(single)) - 1, declare = by_weight,
  steps = list(list(call = "collapse_strata", args = list(groups = NULL))),
  results = list(figures("total", list(y = "y"), svytotal(~y, joined), dof = numbers(degf(joined))),
                 figures("mean", list(y = "y"), svymean(~y, joined))))

# Our own published file, read as a user of R would.
folder <- tempdir()
system2("python", c("tests/second_opinions/published.py", folder))
file <- read.csv(file.path(folder, "file.csv"))
theirs <- svrepdesign(data = file, weights = ~weight, repweights = "replicate_weight_", type = "other",
                      scale = 1, rscales = read.csv(file.path(folder, "scales.csv"))$scale, mse = TRUE)
published <- numbers(c(SE(svytotal(~poor, theirs)), SE(svyratio(~poor, ~pop, theirs))))
save_json(list(data = data, cases = cases, published = published), "tests/pinned/r_models.json")
