"""Moves on the node ages, the fossils and the rates."""
