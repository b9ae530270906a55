"""A Markov chain on partitions of the rows, with the weights and the components integrated out.

Its moves keep a *surrogate* of the posterior that is a product over blocks: `prior` approximates the prior of a
partition so, and the kernel's marginals may be approximate too. A whole sequence of moves is then one proposal, which
the exact posterior accepts or rejects. For the classic and finite models with a conjugate kernel the two are the same.
"""
