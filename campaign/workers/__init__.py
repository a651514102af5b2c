"""Where runs are made: this machine's cores, or a Dask cluster."""
