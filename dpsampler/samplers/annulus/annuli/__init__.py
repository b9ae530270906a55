"""Regeneration among mixtures, from ellipsoidal annuli: for any kernel, with up to about 20 components."""
