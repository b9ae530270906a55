"""Kernels for tables that hold categories, or have gaps."""
