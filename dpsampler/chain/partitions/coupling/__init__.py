"""Two copies of the chain among partitions, with their random choices coupled so that they meet.

Each copy by itself is exactly the plain chain. The coupling decides only how soon the two have the same state.

    matching    which cluster of one chain corresponds to which of the other
    gibbs       a sweep in which each row makes corresponding choices as often as it can
    whole_sweep a sweep that the two chains share from its first row to its last, as often as they can
    hyper       the hyperparameter's walk, with equal proposals as often as possible
    meeting     a whole coupled step, and the time that a pair takes to meet

Splits and merges need no code here: both chains are given the same random key.
"""
