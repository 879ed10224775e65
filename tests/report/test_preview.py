"""The samples that a run keeps for its page: a hidden file, here made of chosen results."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tcomplete import InputError
from tcomplete.media.cube import Layout
from tcomplete.report import sampling
from tcomplete.report.pictures import decode
from tcomplete.report.preview import Preview, take_preview

WAVELENGTHS = tuple(range(400, 701, 10))


def pixels(preview, panel, index=None):
    return np.asarray(decode(preview.encoded(panel, index)))


def test_pictures_and_tube_are_those_of_the_data(make_preview):
    random = np.random.default_rng(0)
    x = random.integers(1, 200, (12, 14, 40), dtype=np.uint8)
    observed = random.random(x.shape) < 0.3
    y = np.where(observed, x, x + 20)
    preview = make_preview(x, y, observed, kind="video")
    assert (preview.slices[0], preview.slices[-1], preview.error_limit) == (0, 39, 20)
    for index in preview.slices:
        expected = {
            "original": x,
            "observed": x * observed,
            "recovered": y,
            "error": 255 * ~observed,
        }
        for panel, values in expected.items():
            assert_array_equal(pixels(preview, panel, index), values[:, :, index])
    pixel = tuple(preview.tube_at)
    assert_array_equal([preview.tube_reference, preview.tube_result], [x[pixel], y[pixel]])
    assert_array_equal(preview.tube_observed, observed[pixel])


def test_a_lone_lost_slice_is_the_one_shown(make_preview, texture):
    x, y = texture(8, 8, 100)
    preview = make_preview(x, y, np.broadcast_to(np.arange(100) != 83, x.shape))
    assert preview.key_slice == 83
    assert not pixels(preview, "observed", 83).any()


def test_a_slice_without_values_is_not_the_one_shown(make_preview, texture):
    x, y = texture(8, 8, 9)
    x[:, :, 2:] = np.nan
    assert make_preview(x, y, np.zeros(x.shape, bool)).key_slice == 1


def test_spectra_get_their_colours(make_preview):
    nanometres = np.array(WAVELENGTHS)
    spectra = [nanometres > 600, abs(nanometres - 535) < 30, nanometres < 480, nanometres > 0]
    preview = make_preview(np.array([spectra], float), kind="bands", wavelengths=WAVELENGTHS)
    *primaries, white = pixels(preview, "original")[0]
    assert preview.rendering == "Natural colour"
    assert_array_equal(np.array(primaries) > 128, np.eye(3))
    assert_array_equal(white, 255)
    assert make_preview(np.array([spectra], float), kind="bands").rendering == "False colour"
    assert make_preview(np.array([spectra], float), kind="video").rendering == ""


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_does_not_change_the_pictures(make_preview, texture, unit):
    x, y = texture(20, 20, 4)
    plain, scaled = make_preview(x, y), make_preview(x * unit, y * unit)
    for panel, index in (("recovered", None), ("recovered", 1), ("error", 1)):
        assert_allclose(pixels(scaled, panel, index), pixels(plain, panel, index), atol=1)


def test_gaps_are_black_and_do_not_set_the_range(make_preview, texture):
    x, y = texture(20, 20, 2)
    x[:5] = np.nan
    picture = pixels(make_preview(x, y), "original", 0)
    assert not picture[:5].any()
    assert picture[5:].std() > 25


def test_a_large_cube_is_read_in_small_windows(monkeypatch):
    monkeypatch.setattr(sampling, "_READ_SAMPLES", 100_000)
    shape = (1500, 2000, 5000, 1)
    ramp = np.broadcast_to(np.linspace(0, 255, 1500).astype("u1")[:, None, None, None], shape)
    sizes = []

    def read(window):
        sizes.append(ramp[window].size)
        return ramp[window]

    layout = Layout(shape, ramp.dtype, kind="video")
    observed = np.broadcast_to(True, shape).__getitem__
    preview = take_preview(layout, read, observed, read, slice_psnr=[], residuals=[])
    assert max(sizes) <= 100_000
    means_of_four_rows = ramp[:, 0, 0, 0].reshape(375, 4).mean(axis=1)
    assert_allclose(pixels(preview, "original")[:, 0], means_of_four_rows, atol=2)


def test_storing_and_loading(make_preview, texture, tmp_path):
    preview = make_preview(*texture(300, 300, 12), cells=200)
    path = tmp_path / "cell.npz"
    replace(preview, slice_psnr=[np.inf]).save(path)
    assert Preview.load(path) == replace(preview, slice_psnr=[np.inf])
    assert path.stat().st_size < 300_000


def test_damaged_and_pickled_files_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", record=np.array([{}], object))
    (tmp_path / "cut.npz").write_bytes((tmp_path / "pickled.npz").read_bytes()[:100])
    for name in ("pickled.npz", "cut.npz", "absent.npz"):
        with pytest.raises(InputError, match=name):
            Preview.load(tmp_path / name)
