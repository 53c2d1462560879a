"""A regular package, so that the `tests` which pyvolve installs does not hide it."""
