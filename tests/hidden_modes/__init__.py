"""Posteriors with a hidden mode, and floors on their evidence that share no code with the package.

For any partition z of the rows, p(y, z) is at most the evidence Z, and p(y, z) / Z is the posterior probability of z.
So a partition planted in the data checks both a run's evidence and its draws.

    shapes      data with a planted partition and its rivals
    cases       the catalogue, `CASES`, by name
    partitions  p(z), under each prior on the weights
    marginals   p(y | z), under each kernel
    judging     `run(CASES[name])` samples a case and gives a `Finding`

`scripts/hidden_modes.py` runs them all.
"""
