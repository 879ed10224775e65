"""The numbers printed in section 5 of the paper, which belong to its authors.

Wen-Hao Xu, Xi-Le Zhao and Michael Ng, "A Fast Algorithm for Cosine Transform Based Tensor
Singular Value Decomposition". Times are theirs: MATLAB R2017a on an Intel Core i7-7700K.
"""

from typing import NamedTuple

SRS = (0.05, 0.1, 0.2)
METHODS = ("tnn-f", "tnn-c")
SWAPPED = ("fake_and_real_food", 0.2)  # its PSNR and SSIM are printed under the other method


class Printed(NamedTuple):
    psnr: float
    ssim: float
    seconds: float
    sam: float | None = None
    ergas: float | None = None


_AS_PRINTED = {
    ("akiyo", 0.05, "tnn-f"): Printed(32.00, 0.934, 156.2),
    ("akiyo", 0.05, "tnn-c"): Printed(32.57, 0.941, 91.9),
    ("akiyo", 0.1, "tnn-f"): Printed(34.20, 0.958, 141.8),
    ("akiyo", 0.1, "tnn-c"): Printed(34.75, 0.963, 86.3),
    ("akiyo", 0.2, "tnn-f"): Printed(37.44, 0.979, 145.2),
    ("akiyo", 0.2, "tnn-c"): Printed(38.11, 0.983, 79.8),
    ("suzie", 0.05, "tnn-f"): Printed(25.50, 0.681, 69.6),
    ("suzie", 0.05, "tnn-c"): Printed(26.02, 0.700, 40.1),
    ("suzie", 0.1, "tnn-f"): Printed(27.73, 0.759, 64.5),
    ("suzie", 0.1, "tnn-c"): Printed(27.93, 0.766, 39.3),
    ("suzie", 0.2, "tnn-f"): Printed(30.29, 0.838, 62.5),
    ("suzie", 0.2, "tnn-c"): Printed(30.51, 0.844, 37.2),
    ("salesman", 0.05, "tnn-f"): Printed(30.12, 0.895, 148.5),
    ("salesman", 0.05, "tnn-c"): Printed(30.22, 0.897, 85.6),
    ("salesman", 0.1, "tnn-f"): Printed(32.13, 0.928, 139.5),
    ("salesman", 0.1, "tnn-c"): Printed(32.29, 0.931, 84.9),
    ("salesman", 0.2, "tnn-f"): Printed(35.01, 0.960, 135.1),
    ("salesman", 0.2, "tnn-c"): Printed(35.20, 0.961, 81.3),
    ("pompoms", 0.05, "tnn-f"): Printed(26.56, 0.818, 309.4, 0.22, 10.28),
    ("pompoms", 0.05, "tnn-c"): Printed(29.00, 0.876, 161.0, 0.16, 8.00),
    ("pompoms", 0.1, "tnn-f"): Printed(31.26, 0.922, 271.7, 0.13, 5.96),
    ("pompoms", 0.1, "tnn-c"): Printed(33.98, 0.952, 171.1, 0.09, 4.52),
    ("pompoms", 0.2, "tnn-f"): Printed(37.13, 0.976, 308.1, 0.07, 3.04),
    ("pompoms", 0.2, "tnn-c"): Printed(39.55, 0.986, 184.0, 0.05, 2.39),
    ("stuffed_toys", 0.05, "tnn-f"): Printed(28.44, 0.892, 320.6, 0.30, 9.80),
    ("stuffed_toys", 0.05, "tnn-c"): Printed(31.84, 0.941, 183.4, 0.22, 6.74),
    ("stuffed_toys", 0.1, "tnn-f"): Printed(33.37, 0.955, 320.2, 0.19, 5.53),
    ("stuffed_toys", 0.1, "tnn-c"): Printed(36.63, 0.978, 164.5, 0.14, 3.84),
    ("stuffed_toys", 0.2, "tnn-f"): Printed(39.14, 0.986, 278.9, 0.11, 2.82),
    ("stuffed_toys", 0.2, "tnn-c"): Printed(41.94, 0.994, 165.8, 0.09, 2.06),
    ("fake_and_real_food", 0.05, "tnn-f"): Printed(31.48, 0.904, 281.0, 0.27, 9.52),
    ("fake_and_real_food", 0.05, "tnn-c"): Printed(33.33, 0.932, 164.8, 0.21, 8.01),
    ("fake_and_real_food", 0.1, "tnn-f"): Printed(35.31, 0.957, 291.4, 0.18, 6.14),
    ("fake_and_real_food", 0.1, "tnn-c"): Printed(37.73, 0.974, 167.7, 0.13, 4.91),
    ("fake_and_real_food", 0.2, "tnn-f"): Printed(43.13, 0.993, 289.7, 0.11, 3.49),
    ("fake_and_real_food", 0.2, "tnn-c"): Printed(40.30, 0.986, 164.0, 0.08, 2.68),
    ("fake_and_real_peppers", 0.05, "tnn-f"): Printed(34.89, 0.946, 284.9, 0.21, 6.31),
    ("fake_and_real_peppers", 0.05, "tnn-c"): Printed(36.87, 0.965, 155.0, 0.15, 5.21),
    ("fake_and_real_peppers", 0.1, "tnn-f"): Printed(39.25, 0.980, 278.3, 0.13, 3.86),
    ("fake_and_real_peppers", 0.1, "tnn-c"): Printed(41.27, 0.989, 146.8, 0.09, 3.18),
    ("fake_and_real_peppers", 0.2, "tnn-f"): Printed(44.30, 0.995, 286.2, 0.07, 2.19),
    ("fake_and_real_peppers", 0.2, "tnn-c"): Printed(46.22, 0.997, 153.6, 0.05, 1.82),
}

# Seconds for the transform and for the SVDs of one t-SVD of a random tensor.
TIMES = {
    (100, 100, 100): {"dft": (0.0041, 0.0818), "dct": (0.0042, 0.0439)},
    (100, 100, 400): {"dft": (0.0175, 0.3250), "dct": (0.0150, 0.1649)},
    (200, 200, 100): {"dft": (0.0176, 0.3641), "dct": (0.0162, 0.1978)},
    (400, 400, 100): {"dft": (0.0653, 1.9015), "dct": (0.0601, 0.8922)},
}


def printed(data: str, sr: float, method: str) -> Printed:
    """One cell of the tables, with the swap undone."""
    cell = _AS_PRINTED[data, sr, method]
    if (data, sr) != SWAPPED:
        return cell
    other = _AS_PRINTED[data, sr, METHODS[1 - METHODS.index(method)]]
    return cell._replace(psnr=other.psnr, ssim=other.ssim)
