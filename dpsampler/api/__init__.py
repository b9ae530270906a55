"""The library's entry points: `sample`, `load`, and the `Posterior` that they return."""
