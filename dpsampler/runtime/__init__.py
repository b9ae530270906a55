"""Where and how work is done: workers, the cache, progress and files. It knows nothing of mixtures."""
