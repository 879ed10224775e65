"""`flow` with `outliers`: dust and dropouts are found, and what really moves is not."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data as pictures
from skimage import draw

from tcomplete import complete
from tcomplete.solvers.methods.flow import parameters


@pytest.fixture(scope="module")
def pan():
    picture = ndimage.gaussian_filter(pictures.camera()[::2, ::2].astype(float), 0.7)
    frames = [ndimage.shift(picture, (-0.6 * k, -2.3 * k))[30:102, 60:156] for k in range(8)]
    return np.dstack(frames) + np.random.default_rng(0).normal(0, 1, (72, 96, 8))


def spoiled(clip):
    """Two specks in each frame, the first and the last too, and a dropout along one line."""
    rng, dust, damaged = np.random.default_rng(1), np.zeros(clip.shape, bool), clip.copy()
    for frame in range(clip.shape[2]):
        for radius in (1.5, 3.5):
            speck = (*draw.disk(rng.uniform(5, (67, 91)), radius), frame)
            dust[speck], damaged[speck] = True, 250 if clip[speck].mean() < 128 else 5
    dust[40, 10:80, 3], damaged[40, 10:80, 3] = True, 255
    return damaged, dust


def cleaned(clip):
    return complete(clip, method="flow", outliers=True)


def loss(result, truth, damaged, dust):
    """In decibels, against the fill that is given the true mask."""
    told = complete(damaged, ~dust, method="flow").tensor
    return 10 * np.log10(np.sum((result - truth) ** 2) / np.sum((told - truth) ** 2))


@pytest.mark.parametrize("large", [False, True])
def test_dust_is_filled_almost_as_well_as_with_its_mask(pan, large, monkeypatch):
    if large:
        monkeypatch.setattr(parameters, "LARGE_FRAME", 1000)
    damaged, dust = spoiled(pan)
    result = cleaned(damaged)
    assert result.outliers[dust].all()
    assert np.array_equal(result.tensor[~result.outliers], damaged[~result.outliers])
    assert loss(result.tensor, pan, damaged, dust) < 3


def test_soft_dust_is_found_in_colour_and_beside_gaps(pan):
    truth = np.stack([pan, 0.8 * pan + 20, 0.6 * pan], axis=3)
    cover = np.zeros(truth.shape)
    cover[52:58, 14:20, 2] = cover[20:25, 30:36, 5] = 1
    cover = ndimage.gaussian_filter(cover, (0.8, 0.8, 0, 0))
    damaged = truth + cover * (255 - truth)
    damaged[5:15, 70:90] = np.nan
    result = cleaned(damaged)
    assert result.outliers[damaged - truth > 15].all()
    assert np.abs(result.tensor - truth)[cover > 0.1].mean() < 4


@pytest.mark.parametrize("radius", [1.5, 4])
def test_a_small_fast_ball_survives(pan, radius):
    clip = pan.copy()
    for frame in range(8):
        clip[(*draw.disk((62 - 2 * frame - frame**2 / 3, 8 + 11 * frame), radius), frame)] = 255
    assert not cleaned(clip).outliers.any()


def test_a_cut_and_a_flash_are_not_dust(pan):
    clip = np.dstack([pan[:, :, :4], pan[::-1, ::-1, 4:]])
    clip[:, :, 2] += 40
    assert not cleaned(clip).outliers.any()


def test_real_dust(data_dir, read_video):
    names = "truth.mp4", "dust.mp4", "dust_mask.mkv"
    truth, damaged, mask = (
        read_video(data_dir / "faults/video" / name)[..., 0].astype(float) for name in names
    )
    assert loss(cleaned(damaged).tensor, truth, damaged, mask > 128) < 3
    assert cleaned(truth).outliers.mean() < 2e-4
