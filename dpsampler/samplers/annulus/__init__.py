"""The default method: iid draws with a measured error, from the tours of a split chain or from coupled chains.

`planning` decides which way is tried. Tours run in one of two spaces, `annuli` and `partitions`, each of which supplies
a chain and a proposal that is fitted to its states. `touring` takes either through its `rounds` of fitting and the
`calibration` of the horizon, with its `probes`. The `couplings` need no proposal. All share the `pilot`, and the bound
in `horizon`.
"""
