"""The default method: iid draws from the tours of a split chain, in one of two spaces.

`annuli` and `partitions` each supply a space: a chain, and a proposal that is fitted to its states. All the rest is
shared: the `pilot`, the `rounds` of fitting, the `calibration` of the horizon with its `probes`, and the draws.
"""
