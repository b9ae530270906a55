"""The multivariate normal kernel: its definition, its compiled functions, and its sufficient statistics."""
