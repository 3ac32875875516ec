"""Computing the points of a study, in this process or on a Dask cluster."""
