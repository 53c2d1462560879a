"""Private: densities. No randomness and no files."""
