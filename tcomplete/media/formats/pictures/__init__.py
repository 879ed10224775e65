"""Single pictures: PNG, JPEG, BMP, WebP, PGM and PPM."""
