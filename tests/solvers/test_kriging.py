import numpy as np
import pytest
import scipy.io
from skimage import data as pictures

from tcomplete import complete, masks, score
from tcomplete.solvers.methods.kriging.clusters import label_patches
from tcomplete.solvers.methods.kriging.groups import Model, krige_groups
from tcomplete.solvers.methods.kriging.lanes import LANES, padded
from tcomplete.solvers.methods.kriging.patches import Patches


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
    nugget = np.zeros((padded(size),) * 2, np.float32)
    nugget[:size, :size] = 0.1 * 0.5 ** abs(np.subtract.outer(range(size), range(size)))
    kept = 10 * nugget if runs == 3 else np.empty((0, 0), np.float32)
    sample_weight = np.linspace(0.5, 2, size + 1, dtype=np.float32)
    window = rng.uniform(0.5, 1, padded(size) + LANES).astype(np.float32)
    sums = np.zeros((2, truth.size + LANES), np.float32)
    krige_groups(
        np.where(observed, truth, np.float32("nan")).ravel(),
        guide.ravel(),
        Patches(np.arange(count)[:, None] * size, np.arange(runs) * length, length),
        np.array([count]),
        np.ones(count, bool),
        Model(window, kept, nugget, sample_weight, sample_weight, ridge, 0.1, denoises),
        sums,
    )
    found = (sums[0, :-LANES] / sums[1, :-LANES]).reshape(truth.shape)

    weights = sample_weight[observed.sum(axis=1)]
    mean = np.average(guide, axis=0, weights=weights)
    covariance = np.cov(guide.T, aweights=weights, ddof=0)
    covariance = covariance * (kept[:size, :size] if kept.size else 1) + nugget[:size, :size]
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
    axes, places = np.eye(LANES, dtype=np.float32), np.zeros((101, 3), np.float32)
    layout = Patches(np.arange(101)[:, None] * LANES, np.zeros(1, int), LANES)
    labels = label_patches(patches.ravel(), layout, axes, places, seeds)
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
