"""Splits and merges of the allocations with the components integrated out, for kernels that keep sufficient statistics.

No random split of a component with many coordinates fits the data, and a small one fits its members too well to
let them go. These moves keep prior(K, w) Π w_k^size_k m(cluster k), where m is the marginal likelihood. They leave
the components void, for the sweep to draw afresh.
"""
