# Rscript mclust.R ROWS.csv NEW.csv MOST_GROUPS
# Prints the seconds that the fit took, each row's cluster, and each new row's log density.
suppressMessages(library(mclust))
files <- commandArgs(trailingOnly = TRUE)
set.seed(0)
seconds <- system.time(fit <- Mclust(read.csv(files[1]), G = 1:as.integer(files[3]), verbose = FALSE))[["elapsed"]]
logs <- dens(data = as.matrix(read.csv(files[2])), modelName = fit$modelName, parameters = fit$parameters, logarithm = TRUE)
writeLines(c(format(seconds), paste(fit$classification, collapse = " "), paste(logs, collapse = " ")))
