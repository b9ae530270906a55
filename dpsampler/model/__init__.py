"""The statistical models: kernels with their base measures, priors on the weights, and α."""
