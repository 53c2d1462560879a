"""The study's tables, computed from a run's summaries."""
