"""Metropolis-Hastings moves on the likelihood with the allocations summed out.

A move finds a copy of the current mixture in `chain.trial`, changes at most two of its components, and
returns the log of (reverse proposal density × Jacobian / forward proposal density): -inf if it has no
proposal to make. Densities are those of unordered sets, so no move carries a factorial.
"""
