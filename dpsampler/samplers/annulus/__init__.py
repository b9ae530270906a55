"""The annulus sampler: iid draws from the tours of a chain that regenerates from ellipsoidal annuli."""
