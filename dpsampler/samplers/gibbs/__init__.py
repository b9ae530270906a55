"""Ordinary MCMC: several long runs of `chain`, cut into segments."""
