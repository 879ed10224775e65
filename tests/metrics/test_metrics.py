"""The scores against scikit-image and against their definitions written out."""

import doctest
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.ndimage import gaussian_filter
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tcomplete import InputError, score

pytestmark = pytest.mark.filterwarnings("error")


def pair(*shape, dtype=float, peak=1.0):
    random = np.random.default_rng(shape)
    x = gaussian_filter(random.random(shape), 1.5, axes=(0, 1)) ** 2
    x *= np.linspace(0.4, 1, shape[2]).reshape(-1, *[1] * (len(shape) - 3))
    x /= x.max()
    y = np.clip(x + random.normal(0, 0.03, shape), 0, 1)
    return (x * peak).astype(dtype), (y * peak).astype(dtype)


def skimage_ssim(x, y, peak):
    return structural_similarity(
        x.astype(float),
        y.astype(float),
        data_range=float(peak),
        gaussian_weights=True,
        use_sample_covariance=False,
        channel_axis=2 if x.ndim == 3 else None,
    )


def plain_ssim(x, y, peak, rows=11, columns=11):
    """Wang's formula, one window at a time, over the entries that are not NaN."""
    down, across = np.ogrid[-(rows // 2) : rows // 2 + 1, -(columns // 2) : columns // 2 + 1]
    gaussian = np.exp(-(down**2 + across**2) / (2 * 1.5**2))
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    terms = []
    for i, j in np.ndindex(len(x) - rows + 1, x.shape[1] - columns + 1):
        a, b = x[i : i + rows, j : j + columns], y[i : i + rows, j : j + columns]
        known = ~np.isnan(a)
        if known[rows // 2, columns // 2]:
            a, b, w = a[known], b[known], gaussian[known] / gaussian[known].sum()
            ma, mb = w @ a, w @ b
            va, vb, cov = w @ (a - ma) ** 2, w @ (b - mb) ** 2, w @ ((a - ma) * (b - mb))
            terms.append(
                (2 * ma * mb + c1) * (2 * cov + c2) / (ma**2 + mb**2 + c1) / (va + vb + c2)
            )
    return np.mean(terms)


def angle(a, b):
    return np.arccos(np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b))


def four(scores):
    return [scores.psnr, scores.ssim, scores.sam, scores.ergas]


@pytest.mark.parametrize("shape", [(11, 11, 2), (40, 75, 5), (30, 23, 4, 3)])
@pytest.mark.parametrize(("dtype", "top"), [("u1", 200), (">u2", 5000), ("f4", 0.7), ("i8", 1e12)])
def test_the_standard_convention(shape, dtype, top):
    x, y = pair(*shape, dtype=dtype, peak=top)
    scores = score(x, np.asfortranarray(y))
    x, y = x.astype(float), y.astype(float)
    peak = 255 if dtype == "u1" else x.max()
    slices = [(x[:, :, index], y[:, :, index]) for index in range(shape[2])]
    psnr = [peak_signal_noise_ratio(a, b, data_range=peak) for a, b in slices]
    ssim = [skimage_ssim(a, b, peak) for a, b in slices]
    sam = np.mean([angle(x[pixel], y[pixel]) for pixel in np.ndindex(shape[:2])])
    relative = np.mean((x - y) ** 2, (0, 1)) / x.mean((0, 1)) ** 2

    assert_allclose(four(scores), [np.mean(psnr), np.mean(ssim), sam, 100 * relative.mean() ** 0.5])
    assert_allclose(scores.slice_psnr, psnr, rtol=1e-11)
    assert_allclose(scores.slice_ssim, ssim, rtol=1e-11)
    assert_allclose(scores.slice_sam, [angle(a, b) for a, b in slices])
    assert_allclose(scores.slice_ergas, [100 * np.mean(terms) ** 0.5 for terms in relative])
    assert scores.psnr_overall == approx(peak_signal_noise_ratio(x, y, data_range=peak))
    assert scores.rmse == approx(np.mean((x - y) ** 2) ** 0.5)
    assert (scores.data_range, scores.notes) == (peak, [])


@pytest.mark.parametrize(("side", "step"), [(383, 1), (385, 2), (640, 3), (901, 4)])
def test_the_paper_convention(side, step, monkeypatch):
    monkeypatch.setattr("tcomplete.metrics.sums.BAND_PIXELS", 100_000)
    x, y = pair(side, side + 3, 2, peak=3000)
    scores = score(x, y, convention="paper")

    def shrunk(picture):
        # MATLAB's imfilter centres a box of `step` taps on tap floor((step + 1) / 2).
        taps = np.arange(1, step + 1) - (step + 1) // 2
        padded = np.pad(picture, step, mode="symmetric")
        boxes = sum(np.roll(padded, (-i, -j), (0, 1)) for i in taps for j in taps) / step**2
        return boxes[step:-step:step, step:-step:step]

    mse, peaks = np.mean((x - y) ** 2, (0, 1)), x.max((0, 1))
    assert_allclose(scores.slice_psnr, 10 * np.log10(peaks**2 / mse))
    ssim = [skimage_ssim(shrunk(x[..., k]), shrunk(y[..., k]), 3000) for k in range(2)]
    assert_allclose(scores.slice_ssim, ssim, rtol=1e-11)
    terms = (mse / x.max() ** 2) / (x.mean((0, 1)) / x.max())
    assert scores.ergas == approx(100 * np.sqrt(terms.mean()))


@pytest.mark.parametrize("unit", [1e-300, 1e-6, 1e6, 1e300])
@pytest.mark.parametrize("convention", ["standard", "paper"])
def test_the_unit_changes_nothing(unit, convention):
    x, y = pair(20, 20, 3)
    expected = four(score(x, y, convention=convention))
    assert_allclose(four(score(x * unit, y * unit, convention=convention)), expected)


def test_exact_slices_are_left_out_of_the_mean_psnr():
    x, y = pair(20, 20, 6)
    y[:, :, 2:] = x[:, :, 2:]
    scores = score(x, y)
    lost = [peak_signal_noise_ratio(x[..., k], y[..., k], data_range=1) for k in range(2)]
    assert scores.psnr == approx(np.mean(lost))
    assert scores.notes == ["exact slices, left out of the mean PSNR: 4"]
    assert scores.as_dict(per_slice=True)["per_slice"]["psnr"][2:] == [None] * 4


@pytest.mark.parametrize("x", [pair(20, 20, 3)[0], np.full((3, 3), -4), np.ones((1, 1), bool)])
def test_an_exact_result(x):
    scores = score(x, x)
    assert four(scores) == [np.inf, 1, 0, 0]
    record = json.loads(json.dumps(scores.as_dict(per_slice=True), allow_nan=False))
    assert (record["psnr"], record["exact"]) == (None, True)


def test_entries_without_a_reference_are_left_out():
    x, y = pair(24, 22, 3)
    absent = np.random.default_rng(0).random(x.shape) < 0.2
    absent[:, :, 1] = absent[:12, :12] = True
    x[absent] = np.nan
    peak = np.nanmax(x)
    scores = score(x, np.where(absent, np.inf, y))
    mse = np.nanmean((x - y)[:, :, ::2] ** 2, (0, 1))
    assert scores.psnr == approx(np.mean(10 * np.log10(peak**2 / mse)))
    assert scores.ssim == approx(np.mean([plain_ssim(x[..., k], y[..., k], peak) for k in (0, 2)]))
    assert scores.ergas == approx(100 * np.mean(mse / np.nanmean(x[:, :, ::2], (0, 1)) ** 2) ** 0.5)
    assert (scores.ignored, scores.zero_tubes, scores.zero_mean_bands) == (absent.sum(), 0, 0)

    marked = np.where(absent, -9999.9, x).astype("f4")
    assert_allclose(four(score(np.ma.array(marked, mask=absent), y)), four(scores), rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "window"), [((8, 30), (7, 11)), ((5, 2), (5, 1)), ((1, 1), (1, 1))]
)
def test_the_ssim_window_shrinks_to_fit(shape, window):
    x, y = pair(*shape, 1)
    assert score(x, y).ssim == approx(plain_ssim(x[..., 0], y[..., 0], 1, *window))


def test_zero_tubes_and_zero_mean_bands_are_counted():
    x = np.array([[[0, 0], [1, 1], [1, -1], [2, 0]]], float)
    y = np.array([[[1, 1], [1, 0], [1, 0], [0, 0]]], float)
    scores = score(x, y)
    assert (scores.zero_tubes, scores.sam) == (2, approx(np.pi / 4))
    assert (scores.zero_mean_bands, scores.ergas) == (1, approx(100 * np.sqrt(5 / 4)))
    nothing = score(np.zeros_like(x), y).as_dict()
    assert (nothing["sam"], nothing["ergas"], nothing["data_range"]) == (None, None, 1)


def test_negative_data_are_scored_against_their_range():
    x = np.array([[-30_000, 30_000]], np.int16)
    assert score(x, x + 6).psnr == approx(80)
    assert score([[-5.0, -3.0]], [[-4.0, -2.0]]).psnr == approx(20 * np.log10(2))


def test_the_error_on_hidden_entries(cli):
    x, y = pair(20, 20, 3, 2)
    observed = np.random.default_rng(0).random(x.shape) < 0.7
    for name, array in {"x": x, "y": y, "observed": observed}.items():
        np.save(f"{name}.npy", array)
    scores = json.loads(cli("score x.npy y.npy --observed observed.npy --axes hwdc --json").stdout)
    rmse = np.mean((x - y)[~observed] ** 2) ** 0.5
    assert (scores["rmse_missing"], scores["psnr_missing"]) == approx((rmse, -20 * np.log10(rmse)))
    assert "psnr_missing" not in score(x, y).as_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: score(x, x[1:]), "equal shapes"),
        (lambda x: score(x[0], x[0]), "2 to 4 axes"),
        (lambda x: score(x, x * 1j), "real numbers"),
        (lambda x: score(x, x * np.nan), "result has NaN"),
        (lambda x: score(x * np.nan, x), "nothing to score"),
        (lambda x: score(x * np.nan, x, data_range=1), "nothing to score"),
        (lambda x: score(x, x, data_range=0), "data range"),
        (lambda x: score(x, x, convention="matlab"), "unknown convention"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(np.ones((3, 3)))


def test_docstring_example():
    (example,) = doctest.DocTestFinder().find(score)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
