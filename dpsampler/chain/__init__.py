"""A Markov chain on mixtures (K, weights, components), in compiled code, for any kernel and weight prior.

Samplers use it through `interface` alone.
"""
