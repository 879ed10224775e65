import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data as pictures

from tcomplete import complete
from tcomplete.solvers.methods.flow import FLOW
from tcomplete.solvers.methods.flow.membrane import membrane

HEIGHT, WIDTH = 72, 96
LOGO = np.s_[26:46, 34:62]


def pan(picture, places):
    """Crops of a picture at these (y, x), resampled by SciPy."""
    picture = ndimage.gaussian_filter(picture.astype(float), 0.8)
    y, x = np.indices((HEIGHT, WIDTH))
    frames = [ndimage.map_coordinates(picture, (y + top, x + left)) for top, left in places]
    return np.stack(frames, axis=2)


def steady(picture, speed, frames=10):
    return pan(picture[:220, :320], [(60 + speed[0] * t, 60 + speed[1] * t) for t in range(frames)])


def without(truth, *gaps):
    observed = np.ones(truth.shape, bool)
    for gap in gaps:
        observed[gap] = False
    return observed


def filled(truth, observed, **settings):
    return complete(np.where(observed, truth, 0), observed, method="flow", **settings).tensor


@pytest.fixture(scope="module")
def gravel():
    return steady(pictures.gravel(), (1.3, 4.6))


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
@pytest.mark.parametrize("speed", [(1.3, 4.6), (-3.4, 0.0), (0.0, 14.5)])
def test_a_pan_shows_what_a_logo_hides(speed, effort, decibels):
    truth = steady(pictures.gravel(), speed)
    observed = without(truth, LOGO)
    assert decibels(truth, filled(truth, observed, effort=effort), observed) > 40


@pytest.mark.parametrize(
    "gap",
    [np.s_[:16, :20, 2:5], np.s_[50:, 60:80, 4], (*LOGO, 0), (*LOGO, -1), np.s_[30:46, :, 5]],
    ids=["corner", "edge", "first frame", "last frame", "band"],
)
def test_gaps_at_the_borders_of_the_clip(gravel, gap, decibels):
    observed = without(gravel, gap)
    assert decibels(gravel, filled(gravel, observed), observed) > 38


def test_a_fade_leaves_no_patch(gravel, decibels):
    truth = gravel + 5.0 * np.arange(10)
    observed = without(truth, LOGO)
    assert decibels(truth, filled(truth, observed), observed) > 38


@pytest.mark.parametrize("lost", [[4], [3, 4, 5], [2, 4, 6]])
def test_lost_frames_lie_on_the_path_of_the_motion(gravel, lost, decibels):
    observed = without(gravel, np.s_[:, :, lost])
    inner = np.s_[6:-6, 12:-12]  # Two corners are in no other frame.
    assert decibels(gravel[inner], filled(gravel, observed)[inner], observed[inner]) > 40


def test_a_lost_frame_follows_an_accelerating_camera(decibels):
    truth = pan(pictures.gravel()[:200, :200], [(20, 20 + 0.5 * t * t) for t in range(7)])
    halfway = pan(pictures.gravel()[:200, :200], [(20, 25)])  # between frames 2 and 4
    observed = without(truth, np.s_[:, :, 3])
    straight = decibels(truth[:, :, 3:4], halfway, observed[:, :, 3:4])
    assert decibels(truth, filled(truth, observed), observed) > straight + 8


@pytest.mark.parametrize(("lost", "beside"), [(0, 1), (9, 8)])
def test_motion_is_continued_into_a_lost_first_or_last_frame(gravel, lost, beside, decibels):
    observed = without(gravel, np.s_[:, :, lost])
    frozen = decibels(gravel, gravel[:, :, [beside] * 10], observed)
    assert decibels(gravel, filled(gravel, observed), observed) > frozen + 6


@pytest.mark.parametrize("gap", [LOGO, np.s_[:, :, 4:6]], ids=["logo", "lost frames"])
def test_nothing_is_borrowed_across_a_cut(gravel, gap):
    """The first scene comes out the same, whichever scene follows it."""
    results = []
    for picture in (pictures.grass(), pictures.brick()):
        other = steady(picture, (0.0, -2.0), 5)
        other = np.interp(other, (other.min(), other.max()), (gravel.min(), gravel.max()))
        truth = np.concatenate([gravel[:, :, :5], other], axis=2)
        results.append(filled(truth, without(truth, gap))[:, :, :5])
    assert np.abs(results[0] - results[1]).mean(axis=(0, 1)).max() < 0.2


@pytest.mark.parametrize("channels", [3, 16])
def test_channels_move_together(channels, decibels):
    colours = np.stack([steady(plane, (1.3, 4.6)) for plane in pictures.chelsea().T], axis=3)
    truth = colours @ np.random.default_rng(0).dirichlet([0.2] * 3, channels).T
    observed = without(truth, LOGO, np.s_[:, :, 7], np.s_[5:20, 5:25, 2, 1])
    assert decibels(truth, filled(truth, observed), observed) > 38


def test_a_channel_that_is_lost_in_one_frame_follows_the_others(gravel, decibels):
    truth = np.stack([gravel, 0.5 * gravel + 40, 200 - 0.4 * gravel], axis=3)
    observed = without(truth, np.s_[:, :, 4, 2])
    assert decibels(truth, filled(truth, observed), observed) > 38


def test_sixteen_bits_keep_detail_that_eight_would_lose(gravel):
    truth = (gravel * 2 + 1000).round().astype(np.uint16)
    truth[0, 0, 0] = 65535  # a hot pixel, next to which the picture spans two of 256 levels
    observed = without(truth, LOGO)
    assert np.std((filled(truth, observed) - truth)[~observed]) < 8


def test_scattered_gaps_gain_from_the_motion(gravel, sample, decibels):
    observed = sample(gravel.shape, 0.3)
    plain = complete(gravel, observed, method="smooth").tensor
    assert decibels(gravel, filled(gravel, observed), observed) > decibels(gravel, plain, observed)


def test_an_edge_is_continued_through_a_hole_that_no_frame_shows():
    y, x = np.indices((HEIGHT, WIDTH))
    truth = np.dstack([ndimage.gaussian_filter(200.0 * (x - y > 12), 1)] * 3)
    observed = without(truth, LOGO)
    harmonic = membrane(truth.T, observed.T).T
    errors = [np.std((found - truth)[~observed]) for found in (filled(truth, observed), harmonic)]
    assert errors[0] < 0.5 * errors[1]


def test_the_membrane_reproduces_a_harmonic_function():
    y, x = np.indices((HEIGHT, WIDTH))
    saddle = ((x - 40.0) ** 2 - (y - 30.0) ** 2)[None]
    given = without(saddle[0], LOGO)
    assert np.abs(membrane(saddle * given, given) - saddle).max() < 0.02 * np.ptp(saddle[0][LOGO])


def test_the_spread_tells_a_seen_gap_from_one_that_is_never_seen(posed):
    noise = np.random.default_rng(0).normal(0, 2, (HEIGHT, WIDTH, 10))
    for speed in (1.3, 4.6), (0.0, 0.0):
        truth = (steady(pictures.gravel(), speed) + noise)[..., None]
        observed = without(truth, LOGO)
        found = FLOW.run(posed(truth, observed, "flow"))
        error, spread = (found.estimate - truth)[~observed], found.spread[~observed]
        assert 0.5 < np.sqrt(np.mean(error**2) / np.mean(spread**2)) < 2


def test_unwanted_gaps_are_finite_and_do_not_spoil_the_wanted(gravel, decibels, posed):
    truth = gravel[..., None]
    observed = without(truth, LOGO, np.s_[:4, :4], np.s_[:, :, 8])
    found = FLOW.run(posed(truth, observed, "flow", wanted=~without(truth, (*LOGO, 4))))
    assert np.isfinite(found.estimate).all()
    assert decibels(truth, found.estimate, without(truth, (*LOGO, 4))) > 40


def test_threads_do_not_change_the_answer(gravel):
    observed = without(gravel, LOGO, np.s_[:, :, [2, 6]])
    assert np.array_equal(filled(gravel, observed, threads=1), filled(gravel, observed, threads=3))


def test_an_object_that_a_hole_hides_whole_for_one_frame_keeps_moving(gravel, decibels):
    truth = steady(pictures.camera()[::2, ::2], (0.0, 0.0), 7)
    for t in range(7):
        truth[22:50, 28 + 2 * t : 56 + 2 * t, t] = gravel[:28, :28, 0]
    observed = without(truth, np.s_[10:62, 18:78, 3])
    still = decibels(truth, (truth[:, :, [2] * 7] + truth[:, :, [4] * 7]) / 2, observed)
    assert decibels(truth, filled(truth, observed), observed) > still + 3


@pytest.mark.parametrize("speed", [(1.3, 4.6), (-6.4, 0.0)])
def test_a_large_logo_is_filled_from_both_directions(speed):
    truth = steady(pictures.gravel(), speed, frames=9)
    observed = without(truth, np.s_[14:58, 18:78, 1:-1])
    errors = (filled(truth, observed) - truth) * ~observed
    assert np.sqrt((errors**2).sum(axis=(0, 1)).max() / (44 * 60)) < 0.01 * 255


def test_footage_is_followed_even_where_its_level_drifts(gravel, decibels):
    truth = gravel + 12 * np.arange(gravel.shape[2])
    observed = without(truth, LOGO)
    results = [complete(truth, observed, method="auto", depth=d) for d in (None, "frames")]
    assert ["flow" in result.trials for result in results] == [False, True]
    assert (
        decibels(truth, results[1].tensor, observed)
        > decibels(truth, results[0].tensor, observed) + 6
    )


def test_opencv_keeps_the_threads_that_the_caller_gave_it(gravel):
    before = cv2.getNumThreads()
    cv2.setNumThreads(3)
    try:
        filled(gravel, without(gravel, LOGO))
        assert cv2.getNumThreads() == 3
    finally:
        cv2.setNumThreads(before)
