"""From observations, a model and a request to a finished run."""
