# Rscript bayesm.R FILE NU0 S SWEEPS: prints the seconds that rDPGibbs took, then its trace of K.
# Its hyperpriors are narrowed to the paper's base measure. Its prior on alpha is of another family, and stays so.
suppressMessages(library(bayesm))
given <- commandArgs(trailingOnly = TRUE)
y <- scan(given[1], quiet = TRUE) - as.numeric(given[2])
at <- function(value) value * c(0.999, 1.001)
prior <- list(
  Prioralpha = list(Istarmin = 1, Istarmax = 8, power = 2),
  lambdahyper = list(alim = at(1 / 33.3), nulim = log(at(4)), vlim = at(as.numeric(given[3]) / 4))
)
settings <- list(R = as.integer(given[4]), nprint = 0, SCALE = FALSE, gridsize = 20)
set.seed(1)
invisible(capture.output(time <- system.time(run <- rDPGibbs(prior, list(y = matrix(y)), settings))))
cat(time[["elapsed"]], run$Istardraw)
