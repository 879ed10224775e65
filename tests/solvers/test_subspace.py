"""`subspace` on made-up scenes, whose true spectra and noise are known."""

import numpy as np
import pytest
from scipy import ndimage

from tcomplete import CompletionWarning, complete
from tcomplete.parallel import Pool
from tcomplete.solvers import mosaic
from tcomplete.solvers.methods.shared.gap_means import Conditioner
from tcomplete.solvers.methods.subspace import method, parameters
from tcomplete.solvers.methods.subspace.factors import learn_factors
from tcomplete.solvers.methods.subspace.inverses import invert_and_solve, unpacked
from tcomplete.workflows.execution.tiling import plan

NOISE = 0.002


def scene(height=40, width=40, bands=60, rank=4, noise=NOISE):
    """Smooth spectra mixed in smoothly changing shares: without noise, and with it."""
    rng = np.random.default_rng(bands)
    spectra = ndimage.gaussian_filter1d(rng.normal(size=(rank, bands)), bands / 25)
    shares = ndimage.gaussian_filter(rng.normal(size=(height, width, rank)), (2, 2, 0))
    clean = 0.5 + 0.04 * (shares / shares.std()) @ (spectra / spectra.std())
    return clean, clean + noise * rng.normal(size=clean.shape)


def fill(data, missing=False, **options):
    return complete(np.where(missing, np.nan, data), method="subspace", **options)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def marked(shape, *places):
    marks = np.zeros(shape, bool)
    for place in places:
        marks[place] = True
    return marks


def randomly(shape, share):
    return np.random.default_rng(1).random(shape) < share


@pytest.mark.parametrize("predictors", [0, 3])
def test_gaps_get_the_conditional_mean_and_covariance(predictors):
    rng, size = np.random.default_rng(0), 9
    root = rng.normal(size=(size + predictors,) * 2)
    mean, covariance = rng.normal(size=len(root)), root @ root.T + np.eye(len(root))
    tubes = rng.normal(size=(24, len(root)))
    gaps = rng.random((12, size)) < np.linspace(0, 1, 12)[:, None]  # from none to all
    tubes[:, :size][gaps.repeat(2, axis=0)] = np.nan
    means, variances, scatter = tubes.copy(), np.zeros_like(tubes), np.zeros_like(covariance)
    for tube, variance in zip(means, variances, strict=True):
        m, o = np.isnan(tube), ~np.isnan(tube)
        slopes = covariance[m][:, o] @ np.linalg.inv(covariance[o][:, o])
        tube[m] = mean[m] + slopes @ (tube[o] - mean[o])
        left = covariance[m][:, m] - slopes @ covariance[o][:, m]
        variance[m] = left.diagonal()
        scatter[np.ix_(m, m)] += left
    found_scatter, found_variances = np.zeros((size, size)), np.zeros((len(tubes), size))
    found = Conditioner(mean, covariance, predictors).filled(tubes, found_scatter, found_variances)
    np.testing.assert_allclose(found, means[:, :size], atol=1e-10)
    np.testing.assert_allclose(found_variances, variances[:, :size], atol=1e-10)
    np.testing.assert_allclose(found_scatter, scatter[:size, :size], atol=1e-9)


@pytest.mark.parametrize("rank", [1, 6])
def test_packed_systems_are_inverted_and_solved(rank):
    rng = np.random.default_rng(0)
    roots, sides = rng.normal(size=(11, rank, rank)), rng.normal(size=(rank, 11))
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(rank)
    packed = matrices[:, *np.tril_indices(rank)].T.copy()
    solutions = invert_and_solve(packed, sides)
    np.testing.assert_allclose(unpacked(packed.T, rank), np.linalg.inv(matrices), atol=1e-12)
    np.testing.assert_allclose(np.einsum("pij,jp->ip", matrices, solutions), sides, atol=1e-12)


@pytest.mark.parametrize(("rank", "missing"), [(2, 0), (7, 0), (7, 0.5)])
def test_the_rank_and_each_bands_noise_are_found(rank, missing):
    rng, levels = np.random.default_rng(0), np.geomspace(0.03, 0.3, 50)
    spectra = rng.normal(size=(3000, rank)) @ rng.normal(size=(rank, 50)) / np.sqrt(rank)
    levels = rng.permutation(levels)
    spectra += levels * rng.normal(size=spectra.shape)
    spectra[randomly(spectra.shape, missing)] = np.nan
    with Pool(1) as pool:
        factors = learn_factors(spectra.astype("f4"), None, pool, lambda _: False)
    assert factors.rank == rank
    np.testing.assert_allclose(np.sqrt(factors.noise), levels, rtol=0.3)  # EM nears the least last.
    assert np.median(abs(np.sqrt(factors.noise) / levels - 1)) < 0.03


@pytest.mark.parametrize(
    "gaps",
    [
        lambda shape: randomly(shape, 0.75),
        lambda shape: np.broadcast_to(randomly(shape[1:], 0.2), shape),
        lambda shape: marked(shape, np.s_[:, 5:15, 20:40], np.s_[30:34, :, :15]),
    ],
    ids=["random", "dead columns", "deep stripes"],
)
def test_gaps_are_filled_below_the_noise_and_the_error_is_known(gaps):
    clean, data = scene()
    missing = gaps(data.shape)
    result = fill(data, missing, uncertainty=True)
    assert rms((result.tensor - clean)[missing]) < 1.2 * NOISE
    error = rms((result.tensor - data)[missing])
    assert rms(result.uncertainty[missing]) == pytest.approx(error, rel=0.3)


def test_neighbours_help_where_a_spectrum_has_fewer_values_than_factors():
    clean, data = scene(bands=20, rank=6)
    missing = randomly(data.shape, 0.75)
    order = np.random.default_rng(0).permutation(1600)

    def shuffled(array):
        return array.reshape(1600, -1)[order].reshape(array.shape)

    in_place = fill(data, missing).tensor - clean
    apart = fill(shuffled(data), shuffled(missing)).tensor - shuffled(clean)
    assert rms(in_place) < 0.5 * rms(apart)


def test_relaxing_a_stripe_draws_on_its_rim(monkeypatch):
    """The lost bands hold a field of their own, of which the other bands know nothing."""
    data = scene(48, 48)[1]
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(48, 48)), 2)
    data[..., 20:40] += 0.02 * (field / field.std())[..., None]
    missing = marked(data.shape, np.s_[:, 20:23, 20:40])
    relaxed = fill(data, missing).tensor - data
    monkeypatch.setattr(parameters, "RELAXATIONS", 0)
    assert rms(relaxed) < 0.95 * rms(fill(data, missing).tensor - data)


def test_denoising_keeps_a_band_that_varies_only_outside_the_sample(monkeypatch):
    monkeypatch.setattr(mosaic, "PIXELS", 256)  # the patch in the first corner
    data = scene(noise=0.02)[1]
    data[..., 5], data[30:, 30:, 5] = 0, 1
    np.testing.assert_allclose(fill(data, noise="auto").tensor[..., 5], data[..., 5], atol=1e-6)


def test_pixels_that_no_band_observes_come_from_around():
    clean, data = scene()
    holes = marked(data.shape, np.s_[10:14, 20:25], np.s_[:, 30])
    missing = holes | randomly(data.shape, 0.3)
    result = fill(data, missing)
    plain = complete(np.where(missing, np.nan, data), method="linear")
    assert rms((result.tensor - clean)[holes]) < 0.7 * rms((plain.tensor - clean)[holes])


def test_lost_bands_lie_between_their_neighbours_by_wavelength():
    data, wavelengths = scene(bands=12)[1], np.array([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 12, 13.0])
    filled = fill(data, marked(data.shape, np.s_[..., [0, 4]]), coordinates=wavelengths).tensor
    np.testing.assert_allclose(filled[..., 4], 0.75 * data[..., 3] + 0.25 * data[..., 5], atol=1e-6)
    np.testing.assert_allclose(filled[..., 0], data[..., 1], atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"noise": "auto", "outliers": True}])
def test_blanked_and_very_noisy_bands_do_not_spoil_the_others(options):
    clean, data = scene()
    data[..., 10:14], data[..., 50] = 0, 0.25
    data[..., 30:33] = np.random.default_rng(0).normal(size=(40, 40, 3))
    missing, others = randomly(data.shape, 0.5), np.r_[:10, 14:30, 33:50, 51:60]
    filled = fill(data, missing, **options).tensor
    np.testing.assert_allclose(filled[..., [10, 13, 50]], data[..., [10, 13, 50]], atol=1e-6)
    assert rms((filled - clean)[..., others][missing[..., others]]) < NOISE


@pytest.mark.parametrize("shape", [(40, 40, 8), (10, 10, 400), (1, 300, 60)])
def test_other_sensors_and_scenes_beat_interpolation(shape):
    clean, data = scene(*shape, rank=3)
    missing = randomly(shape, 0.3)
    plain = complete(np.where(missing, np.nan, data), method="linear").tensor
    assert rms((fill(data, missing).tensor - clean)[missing]) < 0.7 * rms((plain - clean)[missing])


def test_noiseless_spectra_of_low_rank_are_recovered():
    clean = scene()[0]
    np.testing.assert_allclose(fill(clean, randomly(clean.shape, 0.6)).tensor, clean, atol=2e-3)


@pytest.mark.parametrize("stated", ["auto", 0.05])
def test_denoising_beats_the_projection_on_the_true_subspace(stated):
    clean, data = scene(noise=0.05)
    projected = 0.05 * np.sqrt(4 / 60)
    stripe = marked(data.shape, np.s_[:, 5:10, 20:40])
    assert rms(fill(data, stripe, noise=stated).tensor - clean) < 0.7 * projected


def test_a_stated_noise_that_is_smaller_than_the_real_one_removes_less():
    data = scene(noise=0.05)[1]
    assert rms(fill(data, noise=0.025).tensor - data) == pytest.approx(0.05 / 4, rel=0.15)


def test_outliers_are_replaced_and_all_else_is_kept():
    clean, data = scene()
    struck = randomly(data.shape, 0.1) | marked(data.shape, np.s_[:, 7, 20:35])
    given = np.where(struck, np.random.default_rng(2).integers(0, 2, data.shape), data)
    result = fill(given, outliers=True)
    assert result.outliers[struck].all()
    assert result.outliers[~struck].mean() < 0.002
    assert np.array_equal(result.tensor[~result.outliers], given[~result.outliers])
    assert rms((result.tensor - clean)[struck]) < NOISE
    assert fill(data, outliers=True).outliers.mean() < 1e-4


def test_wide_dead_lines_are_not_learned_as_spectra():
    clean, data = scene(noise=0.01)
    rng = np.random.default_rng(0)
    for band in range(15, 45):
        for column in rng.integers(0, 38, 2):
            data[:, column : column + 3, band] = 0
    assert rms(fill(data, noise="auto", outliers=True).tensor - clean) < 0.005


def test_gaps_outliers_and_a_noise_level_for_each_band_together():
    levels = np.random.default_rng(0).uniform(0, 0.05, 60)
    clean, data = scene(noise=levels)
    rng = np.random.default_rng(2)
    given = np.where(rng.random(data.shape) < 0.08, rng.integers(0, 2, data.shape), data)
    result = fill(given, randomly(data.shape, 0.2), noise="auto", outliers=True)
    assert rms(result.tensor - clean) < 0.15 * rms(levels)


def test_a_run_that_is_cut_short_still_fills_and_says_so():
    clean, data = scene()
    missing = randomly(data.shape, 0.5)
    with pytest.warns(CompletionWarning, match="unconverged after 2"):
        cut = fill(data, missing, max_iter=2)
    seen = []
    stopped = fill(data, missing, callback=lambda now: seen.append(now.tensor) or len(seen) == 2)
    assert np.array_equal(cut.tensor, stopped.tensor)
    assert np.isfinite(seen).all() and not stopped.converged
    assert rms(cut.tensor - clean) < 3 * NOISE


def test_a_mosaic_skips_what_is_empty_and_keeps_its_patches_apart():
    places = np.arange(1, 1 + 160 * 160).reshape(160, 160, 1, 1)
    observed = marked(places.shape, np.s_[:, 80:])
    values, mask = mosaic.draw_mosaic(
        [(places.shape, places.__getitem__, observed.__getitem__)], 3000
    )
    rows, columns = np.divmod(values[mask] - 1, 160)
    assert 2700 < mask.sum() <= 3000
    assert columns.min() >= 80 and len(set(rows // 40)) == 4 and len(set(columns // 40)) == 2
    assert (np.diff(values, axis=0)[mask[1:] & mask[:-1]] == 160).all()


@pytest.fixture
def fill_file(cli, count_as_large, monkeypatch):
    """Fills through a file, and checks that it took several solves, all with one model."""
    models, apply = [], method._apply

    def applying(model, problem):
        if problem.whole is None and problem.data.shape[2] == 30:  # no trial, and no warm-up
            models.append(model.factors.loadings.tobytes())
        return apply(model, problem)

    monkeypatch.setattr(method, "_apply", applying)
    count_as_large()
    monkeypatch.setattr(plan, "SMALL_TILE", 64 * 64 * 30)
    monkeypatch.setattr(mosaic, "PIXELS", 800)

    def run(data, noise=None):
        np.save("in.npy", data)
        flags = ["--noise", noise] if noise else []
        cli("fill in.npy -o out.npy --method subspace --threads 1 --memory 1T", *flags)
        assert len(models) > 1 == len(set(models))
        return np.load("out.npy")

    return run


@pytest.mark.parametrize("noise", [None, "auto"])
def test_tiles_share_one_model_and_agree_with_the_whole(fill_file, noise):
    clean, data = scene(112, 112, 30, noise=0.02 if noise else NOISE)
    missing = randomly(data.shape, 0.3) | marked(data.shape, np.s_[:, :60, 10:16])
    data[missing] = np.nan
    tiled = fill_file(data, noise=noise)
    whole = fill(data, noise=noise).tensor
    assert rms(tiled - clean) < 1.1 * rms(whole - clean)
    # A seam would be a row or a column in which they differ more than elsewhere.
    for axis in (0, 1):
        lines = np.sqrt(np.mean((tiled - whole) ** 2, axis=(axis, 2)))
        assert lines[2:-2].max() <= 2 * np.median(lines) + 1e-5


def test_windows_share_one_model(fill_file):
    clean, data = scene(64, 400, 30)
    missing = marked(data.shape, np.s_[:, 4:8, 5:15], np.s_[:, 392:396, 15:25])
    filled = fill_file(np.where(missing, np.nan, data))
    assert rms((filled - clean)[missing]) < NOISE
