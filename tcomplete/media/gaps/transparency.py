"""Which pixels are transparent: by alpha, by a PNG's key colour, or by a GIF's."""

import numpy as np

from tcomplete.errors import InputError
from tcomplete.media.clip import TRANSPARENCY
from tcomplete.media.coding.values import full_scale
from tcomplete.media.cube import Cube


def transparent_pixels(cube: Cube) -> Cube:
    layout = cube.layout
    one = (*layout.shape[:3], 1)
    if key := layout.format == "image" and layout.details.key_color:
        return cube.map(lambda block: np.all(block == key, axis=3, keepdims=True), shape=one)
    if layout.clip and TRANSPARENCY in layout.clip.extras:
        from tcomplete.media.formats.video.video import gif_with_alpha

        cube = gif_with_alpha(layout)
    elif not layout.may_have_alpha:
        raise InputError(
            f"{layout.name}: has no transparent pixels; leave out --transparent, and mark the "
            "gaps with --missing MASK or --box WxH+X+Y"
        )
    half = full_scale(layout) / 2
    return cube.map(lambda block: block[..., -1:] < half, shape=one)
