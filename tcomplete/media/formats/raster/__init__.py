"""Rasters as GDAL understands them: TIFF, ENVI and JPEG 2000, with their sidecar files."""
