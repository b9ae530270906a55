"""Ordinary MCMC: several long runs of the chain on mixtures or of the chain among partitions.

segments, partition_segments  a stretch of one chain, which any process can take up where the last one ended
batches                       all chains together, in cached batches of segments
burn_in                       their starts, and the choice of the chain that mixes better
traces, agreement, verdict    how well they mixed, what they agree on, and both in words
sampler                       all that in order, for as long as the checks ask and the budget allows
"""
