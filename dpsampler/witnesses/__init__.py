"""Witnesses: partitions of the data, found by means that share no weakness with the Markov chain.

For any partition z, p(y, z) ≤ Z. So each gives a floor on the evidence, and one above a run's estimate proves that run
wrong. Witnesses also start chains in modes that dispersed starts would never reach.

    hierarchies, cores,           candidates, from geometry alone
    flats, sheets
    screening                     a quick score, by which the best of each kind and scale is chosen
    floors                        p(y, z) under the model itself
    search                        all that, in order
    regions                       how much mass lies around a state
    chains                        which Markov chain suits the problem
    walkers, starts               chains from every witness, and which of them should go on
    room                          whether the best partitions need more components than the model has
"""
