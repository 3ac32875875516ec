"""Computing the points of a study, in this process, in others on this machine, or on a Dask cluster."""
