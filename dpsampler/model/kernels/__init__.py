"""The kernels. To add one, write its file (see `base`) and list it in `registry`."""
