"""The bears: from GenBank to the summaries behind Figures 10 and 11."""
