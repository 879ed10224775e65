"""Video: containers, which PyAV decodes and ffmpeg encodes, and raw planar frames."""
