"""Simulate birth-death trees, fossils and sequences. Only the `fbdsim` command is public."""
