"""iid draws that need no proposal: each is the end of its own chain among partitions, started from a frozen pool.

Pairs of coupled chains from the same pool measure how long such a chain must run (Biswas, Jacob and Vanetti 2019).

    trial        a few pairs from the pilot, which tell what the draws would cost
    pool         the states from which all chains then start
    costs        what a run would cost, given the mean time that pairs take to meet
    calibration  fresh pairs, which fix the horizon and bound its error
    attempt      those stages in order, and the plan that they lead to
"""
