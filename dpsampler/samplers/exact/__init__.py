"""The exact posterior of a tiny sample, by summing over its partitions. Plain numpy, with nothing from `chain`."""
