"""A topology that is sampled with its ages, from characters alone."""
