"""Moves on the sampled tree."""
