import numpy as np
import pytest
import scipy.io
from skimage import data as pictures

from tcomplete import complete, masks, score
from tcomplete.solvers.methods.kriging.clusters import label_patches
from tcomplete.solvers.methods.kriging.groups import GroupModel, krige_groups
from tcomplete.solvers.methods.kriging.lanes import HALF, LANES
from tcomplete.solvers.methods.kriging.patches import Patches
from tcomplete.solvers.methods.kriging.workspace import pad_like_covariance


def flat(rows):
    return np.append(rows, np.zeros(HALF)).astype(np.float32)


def as_patches(rows, length):
    count, size = rows.shape
    return Patches.of_runs(np.arange(count)[:, None] * size, np.arange(0, size, length), length)


def krige_rows(given, guide, length, model):
    sizes, wanted = np.array([len(given)]), np.ones(len(given), bool)
    sums = krige_groups(flat(given), flat(guide), as_patches(given, length), sizes, wanted, model)
    return (sums[0, :-HALF] / sums[1, :-HALF]).reshape(given.shape)


@pytest.mark.parametrize("denoises", [False, True])
@pytest.mark.parametrize("share", [0.15, 0.5, 0.85, 1])
@pytest.mark.parametrize(("runs", "length"), [(5, 4), (3, 23), (8, 16)])
def test_the_compiled_solve_is_the_conditional_mean_in_both_forms(share, runs, length, denoises):
    """Below half observed it uses the covariance, above it the precision; 0.5 mixes them."""
    rng = np.random.default_rng(0)
    count, size, ridge = 37, runs * length, 0.05
    truth = (rng.normal(size=(count, 6)) @ rng.normal(size=(6, size)) + 2).astype(np.float32)
    guide = truth + rng.normal(0, 0.2, truth.shape).astype(np.float32)
    observed = rng.random(truth.shape) < share
    observed[:, 0], observed[:, 1] = True, denoises
    nugget = 0.1 * 0.5 ** abs(np.subtract.outer(range(size), range(size)))
    sample_weight = np.linspace(0.5, 2, size + 1, dtype=np.float32)
    window = rng.uniform(0.5, 1, size).astype(np.float32)
    model = GroupModel(window, pad_like_covariance(nugget), sample_weight, ridge, denoises)
    found = krige_rows(np.where(observed, truth, np.nan), guide, length, model)

    weights = sample_weight[observed.sum(axis=1)]
    mean = np.average(guide, axis=0, weights=weights)
    covariance = np.cov(guide.T, aweights=weights, ddof=0) + nugget
    noisy = covariance + ridge * np.eye(size)
    precision = np.linalg.inv(noisy)
    for patch, o, result in zip(truth, observed, found, strict=True):
        m, centred = ~o, (patch - mean)[o]
        first = covariance[m][:, o] @ np.linalg.solve(noisy[o][:, o], centred)
        second = -np.linalg.solve(precision[m][:, m], precision[m][:, o] @ centred)
        np.testing.assert_allclose(result[m], mean[m] + first, atol=5e-3)
        np.testing.assert_allclose(result[m], mean[m] + second, atol=5e-3)
        if denoises:
            clean = covariance[o][:, o] @ np.linalg.solve(noisy[o][:, o], centred)
            np.testing.assert_allclose(result[o], mean[o] + clean, atol=5e-3)


def test_patches_that_look_alike_share_a_group():
    rng = np.random.default_rng(0)
    kinds = rng.integers(3, size=101)
    patches = (np.eye(LANES)[kinds] + rng.normal(0, 0.02, (101, LANES))).astype(np.float32)
    seeds = np.array([list(kinds).index(kind) for kind in range(3)])
    axes, places = np.eye(LANES, dtype=np.float32), np.zeros((3, 101), np.float32)
    labels = label_patches(flat(patches), as_patches(patches, LANES), axes, places, seeds)
    assert np.array_equal(labels, kinds)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.999])
def test_beats_tctv_on_random_masks(clip, sample, decibels, share):
    observed = sample(clip.shape, share)
    ours, theirs = (complete(clip, observed, method=name).tensor for name in ("kriging", "tctv"))
    assert decibels(clip, ours, observed) > decibels(clip, theirs, observed)


@pytest.mark.parametrize("pattern", ["tubes", "blocks", "stripes", "slices"])
def test_beats_both_baselines_on_structured_gaps(clip, decibels, pattern):
    observed = masks.sample((*clip.shape, 1), 0.9, pattern, 1)[..., 0]
    ours, *baselines = (
        decibels(clip, complete(clip, observed, method=name).tensor, observed)
        for name in ("kriging", "linear", "smooth")
    )
    assert ours > max(baselines) + 1


def test_colour_channels_help_each_other(sample, decibels):
    truth = pictures.astronaut()[60:156, 170:266, None].astype(float)
    observed = sample(truth.shape, 0.2)
    together = complete(truth, observed, method="kriging").tensor
    apart = [complete(truth[..., c], observed[..., c], method="kriging").tensor for c in range(3)]
    assert decibels(truth, together, observed) > decibels(truth, np.stack(apart, 3), observed) + 2


def test_effort_buys_quality_and_the_least_beats_tnn(clip, sample, decibels):
    observed = sample(clip.shape, 0.1)
    runs = [complete(clip, observed)]
    runs += [
        complete(clip, observed, method="kriging", effort=e) for e in ("fast", "normal", "best")
    ]
    scores = [decibels(clip, run.tensor, observed) for run in runs]
    assert scores == sorted(scores)


def test_suzie_beats_the_reference_figure(data_dir, sample):
    suzie = scipy.io.loadmat(data_dir / "video/suzie_qcif.mat")["X"]
    result = complete(suzie, sample(suzie.shape, 0.1), method="kriging")
    assert score(suzie, result.tensor).psnr > 36.0
