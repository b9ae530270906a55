"""Regeneration among partitions, from product laws: for kernels with marginals, however many groups there are."""
