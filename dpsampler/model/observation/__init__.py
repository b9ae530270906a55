"""Observation models: what a row tells of its hidden value, and how many rows it stands for."""
