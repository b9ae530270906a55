"""What compiled code is built from: lazy compilation, random numbers and vectorized arithmetic."""
