"""A study to a Dataset: batches, dask, the case store and users' own solvers."""
