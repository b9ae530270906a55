"""The multivariate normal kernel.

kernel, learnt                        its definition, under a fixed prior and under one that is learnt from the data
scales, grouping, empirical_bayes     how those priors follow the data
densities, statistics, scatter        its compiled functions
"""
