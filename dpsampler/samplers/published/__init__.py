"""The paper's recipe as printed. Only `sticks` and `paper` know of mixtures: the rest takes any `Density`."""
