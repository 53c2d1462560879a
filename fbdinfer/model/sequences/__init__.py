"""Substitution models, and the likelihood of the sequences given the branch lengths."""
