"""The rates, the lineages and the fossils through time, and whether the fossils fit the rates."""
