# Writes tests/pinned/r_two_phase.json. From the top of the repository:
#     Rscript tests/second_opinions/pin_two_phase.R
source("tests/second_opinions/battery.R")
pair <- function(fit) list(estimate = numbers(coef(fit)), se = numbers(SE(fit)))

# The Vietnam veterans of Lohr's Sampling: Design and Analysis, from their counts.
class <- rep(1:3, c(804, 505, 755))
place <- sequence(c(804, 505, 755))
veterans <- data.frame(class, chosen = place <= c(72, 505, 67)[class], y = 1 * (place <= c(11, 211, 49)[class]))
lohr <- twophase(list(~1, ~1), strata = list(NULL, ~class), weights = list(~I(0 * class + 1), NULL),
                 subset = ~chosen, data = veterans, method = "approx")

data <- with(read.csv("pandas_pips/datasets/counties.csv"), data.frame(
  y = round(100 * poor / pop, 2), x = round(log(college / adults), 3), N = 2000,
  g = ifelse(metro == "True", "metro", "rural"), chosen = id %% 3 == 0))
simple <- twophase(list(~1, ~1), strata = list(NULL, ~g), fpc = list(~N, NULL), subset = ~chosen, data = data)
plain <- twophase(list(~1, ~1), fpc = list(~N, NULL), subset = ~chosen, data = data)
save_json(list(
  data = data, veterans = pair(svymean(~y, lohr)), mean = pair(svymean(~y, simple)),
  total = pair(svytotal(~y, simple)), domains = pair(svyby(~y, ~g, plain, svymean)),
  regression = pair(svymean(~y, calibrate(plain, ~x, phase = 2)))
), "tests/pinned/r_two_phase.json")
