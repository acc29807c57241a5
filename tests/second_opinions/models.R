# Contrasts, counts, tests and models from R's survey package, in a form that r_cases.py repeats.
# The data have the numbers y and x, the count k, the flags hit and inside, and the factors a and b.
source("tests/second_opinions/battery.R")

figures <- function(call, args, fit, ...) {
  list(call = call, args = args, estimate = numbers(coef(fit)), se = numbers(SE(fit)), ...)
}

# R's svyby has no covariance after calibration, so the domains' means are ratios of totals.
differences_of_means <- function(design) {
  a <- design$variables$a
  for (k in seq_len(nlevels(a))) {
    design$variables[[paste0("n", k)]] <- as.numeric(as.integer(a) == k)
    design$variables[[paste0("y", k)]] <- design$variables$y * (as.integer(a) == k)
  }
  totals <- svytotal(reformulate(c(outer(c("y", "n"), seq_len(nlevels(a)), paste0))), design,
                     return.replicates = inherits(design, "svyrep.design"))
  gap <- function(form) lapply(2:nlevels(a), function(k) svycontrast(totals, str2lang(gsub("K", k, form))))
  lapply(list(mean = "yK/nK - y1/n1", total = "yK - y1"), gap)
}

models <- function(design, with_dof = TRUE) {
  results <- list()
  add <- function(result) results[[length(results) + 1]] <<- result
  for (where in list(NULL, "inside")) {
    part <- if (is.null(where)) design else subset(design, inside)
    # R counts the degrees of freedom of replicates by their rank.
    shared <- c(where = where, if (!with_dof) list(dof = degf(part)))
    first <- levels(part$variables$a)[1]
    gaps <- differences_of_means(part)
    for (call in names(gaps)) {
      add(list(call = call, args = c(list(y = "y", by = "a", contrast = first), shared),
               estimate = numbers(sapply(gaps[[call]], coef)), se = numbers(sapply(gaps[[call]], SE))))
    }
    add(figures("count", c(list(y = "a"), shared), svytotal(~a, part)))
    add(figures("ratio", c(list(numerator = "y", denominator = "x"), shared), svyratio(~y, ~x, part)))
    test <- svychisq(~a + b, part)
    # In a calibrated domain, svychisq counts the whole sample's units.
    theirs <- if (!with_dof) list(dof = unname(test$parameter[2] / test$parameter[1]))
    add(list(call = "test_independence", args = c(list(a = "a", b = "b"), where = where, theirs),
             statistic = numbers(test$statistic), dof_numerator = numbers(test$parameter[1]),
             dof = numbers(test$parameter[2]), p_value = numbers(test$p.value)))
    families <- list(gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
    for (family in names(families)) {
      formula <- paste(c(gaussian = "y", binomial = "hit", poisson = "k")[family], "~ x + b")
      settings <- list(as.formula(formula), part, family = families[[family]],
                       control = glm.control(epsilon = 1e-14, maxit = 100))
      # R's variance uses the weights of its last step but one, so start it again at the solution.
      fit <- suppressWarnings(do.call(svyglm, settings))
      if (!inherits(part, "svyrep.design")) {
        fit <- suppressWarnings(do.call(svyglm, c(settings, list(start = coef(fit)))))
      }
      terms <- c("Intercept", "x", sprintf("b[T.%s]", levels(part$variables$b)[-1]))
      own <- c(list(formula = formula, family = family), where = where,
               if (!with_dof) list(dof = fit$df.residual))
      add(figures("regress", own, fit, terms = terms, dof = numbers(fit$df.residual),
                  p_value = numbers(coef(summary(fit))[, 4])))
    }
  }
  results
}

# A design, as it is and by the jackknife, before and after calibration.
model_cases <- function(name, data, declare, design, population, factors) {
  jackknife <- list(call = "replicate", args = list(method = "jackknife"))
  replicated <- suppressWarnings(as.svrepdesign(design, mse = TRUE))
  fit <- calibrated(design, population, factors, NULL)
  calibrate <- list(call = "calibrate", args = fit$args)
  both <- models(calibrated(replicated, population, factors, NULL)$design, FALSE)
  one <- function(results, ...) list(data = data, declare = declare, steps = list(...), results = results)
  cases <- list(one(models(design)), one(models(fit$design, FALSE), calibrate),
                one(models(replicated, FALSE), jackknife),
                one(both, jackknife, calibrate), one(both, calibrate, jackknife))
  setNames(cases, paste0(name, c("", " calibrated", " jackknife", " jackknife, calibrated",
                                 " calibrated, jackknife")))
}
