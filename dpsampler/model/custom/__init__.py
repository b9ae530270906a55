"""The user's own kernel: from three plain functions to all that `kernels.base` asks for."""
