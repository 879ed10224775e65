"""Kriging on motion, levels, pictures, many channels and few gaps."""

import subprocess
import sys

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data as pictures

from tcomplete import complete
from tcomplete.parallel import Pool
from tcomplete.solvers.api import solve
from tcomplete.solvers.geometry import any_within
from tcomplete.solvers.methods.kriging import method, sweep
from tcomplete.solvers.methods.kriging.demand import patch_shares, thin_out
from tcomplete.solvers.methods.kriging.levels import find_levels
from tcomplete.solvers.methods.kriging.motion import Motion
from tcomplete.solvers.methods.kriging.regions import following
from tcomplete.solvers.methods.kriging.spread import Spread
from tcomplete.solvers.methods.kriging.structure import DEEPEST, Structure, find_structure
from tcomplete.solvers.options import Options


def krige(data, observed, effort="fast", **settings):
    return complete(data, observed, method="kriging", effort=effort, threads=1, **settings).tensor


def spectra(side, bands):
    """A photograph's colours as three materials, whose smooth spectra start dark."""
    amounts = pictures.astronaut()[40 : 40 + 3 * side : 3, 150 : 150 + 3 * side : 3] / 255
    x = np.linspace(0, 1, bands)
    gain = 0.05 + 1 / (1 + np.exp(20 * (1 / 3 - x)))
    return amounts @ (gain * (1 + np.cos(np.outer([3, 6, 9], x))))


def pan(speed, depth=12):
    picture = pictures.camera()[::2, ::2].astype(float)
    return np.stack([picture[40:120, 60 + speed * k :][:, :96] for k in range(depth)], axis=2)


def test_a_patch_that_follows_a_pan_holds_the_same_picture_in_each_layer():
    clip = pan(3, 5)[..., None]
    motion = Motion(np.full((4, 20, 24), -3, np.complex64), clip.shape[:2])
    layout = following(list(np.array([[10, 30], [40, 40], [0, 0]])), (4, 6, 5), 1, motion)
    layers, offsets = layout.patches.pieces[:, :2].T
    starts = layout.patches.origins[:, layers] + offsets
    found = layout.flatten(clip)[starts[..., None] + np.arange(6)].reshape(2, 5, 4, 6)
    for patch, y in zip(found, (10, 30), strict=True):
        assert (patch == clip[y : y + 4, 40:46, 2, 0]).all()


@pytest.mark.parametrize("share", [0.05, 0.3, 0.9])
def test_bands_are_taken_whole_and_only_moving_frames_are_followed(sample, share, posed):
    fade = pan(0, 24) * 1.1 ** np.arange(24)
    bands, faded, still, moving = (
        find_structure(posed(data, sample(data.shape, share)))
        for data in (spectra(64, 40), fade, pan(0, 24), pan(2, 24))
    )
    assert bands == faded == DEEPEST
    assert still != DEEPEST
    assert (still.moving, moving.moving) == (False, True)


def test_a_stated_depth_overrules_the_values(sample, posed):
    clip, cube = pan(2, 24), spectra(64, 40)
    assert find_structure(posed(clip, sample(clip.shape, 0.3), depth="bands")) == DEEPEST
    assert find_structure(posed(cube, sample(cube.shape, 0.3), depth="frames")) != DEEPEST


def test_the_seed_hardly_changes_the_error(clip, sample, decibels):
    observed = sample(clip.shape, 0.2)
    scores = [decibels(clip, krige(clip, observed, "normal", seed=s), observed) for s in range(4)]
    assert np.ptp(scores) < 0.5


def test_levels_that_are_only_the_error_of_sparse_samples_stay_in(sample, posed):
    cube = spectra(24, 200)
    assert find_levels(posed(cube, sample(cube.shape, 0.05))) is None


def test_the_quiet_bands_of_an_aviris_scene_are_recovered_too(data_dir):
    stored = np.load(data_dir / "cases/jasper.npz")
    truth, observed = stored["truth"] / stored["peak"], ~stored["hidden"][0]
    squares = ((krige(truth, observed, "normal") - truth) ** 2).mean(axis=(0, 1), where=~observed)
    # Commit 7160677 reached 43.9 dB in the mean over bands, and 41.5 dB overall.
    assert np.mean(-10 * np.log10(squares)) > 45
    assert -10 * np.log10(squares.mean()) > 42


@pytest.mark.parametrize(("hard", "least", "most"), [(1, 0.57, 0.63), (100, 0.2, 0.4)])
def test_patches_are_saved_only_where_the_change_is_uneven(hard, least, most):
    squares = np.ones((20, 20, 4), np.float32)
    squares[:5] = hard
    shares = patch_shares(squares, 0.6, overlap=20, depth=4, pool=Pool(1))
    used = thin_out(shares, [np.arange(80), np.arange(80), np.arange(16)], 0.3)
    assert least < used.mean() < most
    assert used[:16].mean() > 0.57
    assert used.reshape(16, 5, 16, 5, 4, 4).any(axis=(1, 3, 5)).all()


def test_following_a_pan_beats_standing_still(sample, decibels, monkeypatch):
    clip = pan(4)
    observed = sample(clip.shape, 0.15)
    followed = decibels(clip, krige(clip, observed, "normal"), observed)
    monkeypatch.setattr(method, "find_structure", lambda _: Structure((4, 8), moving=False))
    assert followed > decibels(clip, krige(clip, observed, "normal"), observed) + 1.5


def test_planted_levels_are_found_and_fill_a_wide_cloud(posed):
    rng = np.random.default_rng(0)
    levels = rng.normal(0, 40, 10)
    stack = pan(0, 10) + levels
    observed = np.ones(stack.shape, bool)
    observed[5:75, 10:, 4] = False
    problem = posed(stack, observed)
    found = find_levels(problem)[:, 0] * problem.unit[1]
    np.testing.assert_allclose(found - found.mean(), levels - levels.mean(), atol=0.5)
    assert abs(krige(stack, observed) - stack)[~observed].mean() < 1


def test_a_fade_has_no_levels_to_take_out(sample, posed):
    stack = pan(0) + 5 * np.arange(12)
    assert find_levels(posed(stack, sample(stack.shape, 0.5))) is None


def test_three_slices_are_a_colour_picture(sample):
    picture = pictures.astronaut()[60:108, 170:218].astype(float)
    observed = sample(picture.shape, 0.2)
    as_colour = krige(picture[:, :, None], observed[:, :, None])
    assert np.array_equal(krige(picture, observed), as_colour[:, :, 0])


def test_sixteen_channels_help_each_other(clip, sample, decibels):
    mixing = np.random.default_rng(0).uniform(0, 0.5, (2, 16))
    truth = (np.stack([clip, clip[::-1]], axis=3) @ mixing)[:32, :32, :6]
    observed = sample(truth.shape, 0.3)
    apart = np.stack([krige(truth[..., c], observed[..., c]) for c in range(16)], axis=3)
    assert decibels(truth, krige(truth, observed), observed) > decibels(truth, apart, observed) + 3


@pytest.mark.parametrize("corners", [[(140, 244)], [(150, 60), (400, 400)]])
def test_the_work_follows_the_wanted_gaps(sample, decibels, monkeypatch, corners):
    picture = pictures.camera().astype(float)
    clip = np.stack([ndimage.shift(picture, 0.3 * k, mode="nearest") for k in range(4)], axis=2)
    observed, wanted = sample(clip.shape, 0.5), np.zeros(clip.shape, bool)
    for y, x in corners:
        wanted[y : y + 16, x : x + 16] = True
    counts, original = [], sweep.krige_groups

    def counting(given, guide, patches, *rest):
        counts.append(len(patches.origins))
        return original(given, guide, patches, *rest)

    monkeypatch.setattr(sweep, "krige_groups", counting)
    everywhere, all_patches = krige(clip, observed), sum(counts)
    nearby = solve(clip, observed, Options("kriging", effort="fast"), wanted=wanted).tensor
    assert sum(counts) - all_patches < 0.3 * all_patches
    unscored = observed | ~wanted
    assert decibels(clip, nearby, unscored) > decibels(clip, everywhere, unscored) - 2


def test_the_spread_is_a_standard_deviation():
    passes = np.random.default_rng(0).normal(size=(5, 1, 1, 1, 6)).astype(np.float32)
    spread = Spread()
    for values in passes:
        spread.add(values)
    expected = passes.std(axis=0)
    found = spread.around(np.ones(expected.shape, bool), Pool(1))
    np.testing.assert_allclose(found, expected + 0.1 * np.median(expected), rtol=1e-4)


def test_the_spread_ranks_the_errors(clip, sample, posed):
    observed = sample(clip.shape, 0.2)
    problem = posed(clip, observed, uncertainty=True)
    found = problem.solved_by(method.solve)
    errors = (found.estimate[..., 0] - clip)[~observed][found.spread[~observed].ravel().argsort()]
    best, *_, worst = np.array_split(errors, 10)
    assert worst.std() > 6 * best.std()


def test_the_least_effort_beats_a_straight_line_on_a_lost_frame(clip, decibels):
    observed = np.ones(clip.shape, bool)
    observed[:, :, 9] = False
    line = clip.copy()
    line[:, :, 9] = (clip[:, :, 8] + clip[:, :, 10]) / 2
    assert decibels(clip, krige(clip, observed), observed) > decibels(clip, line, observed) + 1


def test_dead_columns_are_bridged_better_than_by_a_line_across(decibels):
    cube = spectra(48, 31)
    observed, line = np.ones(cube.shape, bool), cube.copy()
    observed[:, 5:45:9] = False
    line[:, 5:45:9] = (cube[:, 4:44:9] + cube[:, 6:46:9]) / 2
    assert decibels(cube, krige(cube, observed, "normal"), observed) > decibels(
        cube, line, observed
    )


def test_opencv_keeps_its_threads(sample, posed):
    clip, before = pan(4), cv2.getNumThreads()
    observed = sample(clip.shape, 0.15)
    assert find_structure(posed(clip, observed)).moving
    cv2.setNumThreads(3)
    try:
        krige(clip, observed)
        assert cv2.getNumThreads() == 3
    finally:
        cv2.setNumThreads(before)


def test_opencv_is_not_loaded_where_nothing_moves():
    code = (
        "import sys, numpy as np, tcomplete;"
        "tcomplete.complete(np.indices((20, 20, 5)).sum(0), np.eye(20) == 0, method='kriging');"
        "sys.exit('cv2' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 5), (7, 2), (40, 13)])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_marks_within_reach_are_those_of_a_plain_search(sample, axis, before, after):
    marked = sample((30, 9, 1), 0.04)
    lines = np.moveaxis(marked, axis, 0)
    expected = [lines[max(0, k - before) : k + after + 1].any(axis=0) for k in range(len(lines))]
    assert np.array_equal(any_within(marked, axis, before, after), np.stack(expected, axis))
