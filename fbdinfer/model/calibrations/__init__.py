"""Densities on the ages of calibrated nodes, which multiply the tree prior."""
