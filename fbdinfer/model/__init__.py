"""Private: the model, as components that each own their state, density and moves."""
