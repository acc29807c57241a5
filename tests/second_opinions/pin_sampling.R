# Writes tests/pinned/r_sampling.json. From the top of the repository:
#     Rscript tests/second_opinions/pin_sampling.R
source("tests/second_opinions/battery.R")
library(sampling)
counties <- read.csv("pandas_pips/datasets/counties.csv")
farms <- subset(read.csv("pandas_pips/datasets/populations.csv"), population == "farms")
p <- inclusionprobabilities(farms$x, 5)
sampford <- UPsampfordpi2(p)

# UPmaxentropypi2 stops its iteration at 1e-6. Its own steps, run on, reach the last digits.
working <- p
for (step in 1:200) {
  working <- working + p - UPMEpikfromq(UPMEqfromw(working / (1 - working), 5))
}

skewed <- c(9, 1, 60, 2, 14, 1, 3, 25, 5, 19)
drawn <- c(3, 14, 22, 31, 35)
sample <- transform(farms[drawn, ], p = p[drawn], late = unit > 20)
design <- svydesign(~1, fpc = ~p, pps = ppsmat(sampford[drawn, drawn], tolerance = 0),
                    variance = "YG", data = sample)
se <- function(fit) as.numeric(SE(fit))
save_json(list(
  capped = inclusionprobabilities(counties$pop, 60),
  sampford = sampford,
  conditional_poisson = UPmaxentropypi2(p),
  conditional_poisson_converged = UPMEpik2frompikw(p, working / (1 - working)),
  systematic = UPsystematicpi2(p),
  tille = UPtillepi2(p),
  midzuno = UPmidzunopi2(p),
  skewed = skewed,
  tille_skewed = UPtillepi2(inclusionprobabilities(skewed, 4)),
  midzuno_skewed = UPmidzunopi2(inclusionprobabilities(skewed, 4)),
  drawn = drawn,
  yates_grundy = list(total = se(svytotal(~y, design)), mean = se(svymean(~y, design)),
                      ratio = se(svyratio(~y, ~x, design)),
                      domain = se(svytotal(~I(y * late), design))),
  deville = varest(sample$y, pik = sample$p)
), "tests/pinned/r_sampling.json")
