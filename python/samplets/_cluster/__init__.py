"""Work on Dask."""
