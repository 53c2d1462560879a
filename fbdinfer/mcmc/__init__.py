"""Private: the sampler."""
