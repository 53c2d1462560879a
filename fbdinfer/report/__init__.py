"""From samples to tables, trees, plots and the web page."""
