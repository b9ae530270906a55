"""Rounded values. `base` has what the kernels share, and each other file the probability of an interval under one."""
