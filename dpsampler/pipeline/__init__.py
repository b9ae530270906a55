"""Workers, cache and progress, put around stages that know nothing of them."""
