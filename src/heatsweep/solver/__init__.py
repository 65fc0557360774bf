"""A problem and a batch of cases to arrays. Knows no results files, xarray or dask."""
