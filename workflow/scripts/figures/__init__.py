"""The study's figures, drawn from a run's summaries."""
