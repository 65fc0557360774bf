"""Datasets to tables, figures and the page. Knows nothing of the solver."""
