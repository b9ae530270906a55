"""The priors on K and the weights. To add one, write its file (see `base`) and list it in `registry`."""
