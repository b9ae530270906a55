# Rscript bayesm.R FILE SWEEPS [s S nu0 c alpha]: prints the seconds that rDPGibbs took, then its trace of K.
# With no constants it has its own default priors. With them its hyperpriors are narrowed to that base measure and alpha.
suppressMessages(library(bayesm))
given <- commandArgs(trailingOnly = TRUE)
y <- scan(given[1], quiet = TRUE)
prior <- list()
settings <- list(R = as.integer(given[2]), nprint = 0)
if (length(given) > 2) {
  fixed <- setNames(as.list(as.numeric(given[3:7])), c("s", "S", "nu0", "c", "alpha"))
  at <- function(value) value * c(0.999, 1.001)
  # It takes the range of alpha as numbers of clusters, by this formula.
  excess <- function(clusters) digamma(clusters) - log(fixed$alpha * (-digamma(1) + log(length(y))))
  clusters <- at(uniroot(excess, c(1, 1000), tol = 1e-9)$root)
  prior <- list(
    Prioralpha = list(Istarmin = clusters[1], Istarmax = clusters[2]),
    lambda_hyper = list(alim = at(1 / fixed$c), nulim = log(at(fixed$s)), vlim = at(fixed$S / fixed$s))
  )
  y <- y - fixed$nu0
  settings$SCALE <- FALSE
}
set.seed(1)
invisible(capture.output(time <- system.time(run <- rDPGibbs(prior, list(y = matrix(y)), settings))))
cat(time[["elapsed"]], run$Istardraw)
