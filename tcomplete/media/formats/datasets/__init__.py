"""Named arrays with CF attributes: NetCDF, Zarr and HDF5."""
