import numpy as np
import pytest
import scipy.fft
import scipy.io
from scipy.stats import ortho_group

from tcomplete import CompletionWarning, complete, score
from tcomplete.solvers.methods.tnn import tube_transforms

TRANSFORMS = {"tnn-c": "dct", "tnn-f": "dft"}


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("method", TRANSFORMS)
@pytest.mark.parametrize("shape", [(44, 33, 7), (33, 44, 8), (24, 24, 2), (40, 40, 1)])
@pytest.mark.parametrize("tol", [None, 1e-8])
def test_recovers_a_planted_tensor(planted, sample, method, shape, tol):
    truth = planted(shape, 2, TRANSFORMS[method])
    result = complete(truth, sample(shape, 0.65), method=method, tol=tol)
    assert result.converged
    assert relative_error(result.tensor, truth) < (1e-6 if tol else 1e-4)


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_recovers_under_a_users_matrix_where_the_cosine_cannot(planted, sample, solver):
    matrix = ortho_group.rvs(8, random_state=0)
    truth = planted((26, 24, 8), 2, matrix)
    observed = sample(truth.shape, 0.6)
    result = complete(truth, observed, transform=matrix, solver=solver)
    assert relative_error(result.tensor, truth) < 1e-3
    assert relative_error(complete(truth, observed).tensor, truth) > 0.1


def test_a_learned_transform_finds_mixed_spectra(sample, clip):
    spectra = np.random.default_rng(0).random((3, 24))
    truth = clip[:, :, ::9] @ spectra
    observed = sample(truth.shape, 0.3)
    errors = [
        relative_error(complete(truth, observed, method=method).tensor, truth)
        for method in ("tnn-l", "tnn-c")
    ]
    assert errors[0] < 0.5 * errors[1]


@pytest.mark.parametrize("method", TRANSFORMS)
@pytest.mark.parametrize("share", [0.1, 0.6])
def test_fast_reaches_the_optimum_that_the_paper_solver_does(clip, sample, decibels, method, share):
    """At a share of 0.02, thousands of iterations leave the two 2 % apart; see the next test."""
    truth = clip[:40, :44, :11]
    observed = sample(truth.shape, share)
    oracle = complete(truth, observed, method=method, solver="paper", tol=1e-6, max_iter=5000)
    default = complete(truth, observed, method=method)
    tight = complete(truth, observed, method=method, tol=1e-6, max_iter=3000)
    scores = [decibels(truth, run.tensor, observed) for run in (oracle, default)]
    assert abs(scores[0] - scores[1]) < 0.05
    distances = [relative_error(run.tensor, oracle.tensor) for run in (default, tight)]
    assert distances[1] < min(distances[0], 1e-3)


@pytest.mark.parametrize("method", TRANSFORMS)
@pytest.mark.parametrize("share", [0.02, 0.05])
def test_the_default_stop_holds_at_low_shares(clip, sample, decibels, method, share):
    observed = sample(clip.shape, share)
    runs = [complete(clip, observed, method=method, tol=tol, max_iter=3000) for tol in (None, 1e-6)]
    default, tight = (decibels(clip, run.tensor, observed) for run in runs)
    assert abs(default - tight) < 0.05


@pytest.mark.parametrize("method", TRANSFORMS)
def test_fast_agrees_with_paper_in_colour(clip, sample, method):
    truth = clip[:20, :24, :18].reshape(20, 24, 6, 3)
    runs = [
        complete(truth, sample(truth.shape, 0.4), method=method, solver=solver, tol=1e-6)
        for solver in ("fast", "paper")
    ]
    assert relative_error(runs[0].tensor, runs[1].tensor) < 1e-3


def test_paper_solver_makes_the_printed_steps(clip, sample):
    truth = clip[:12, :10, :5]
    observed = sample(truth.shape, 0.5)
    b = np.where(observed, truth * 255 / truth[observed].max(), 0)
    x, m, beta = b, 0 * b, 0.02
    for _ in range(3):
        z = scipy.fft.dct(x - m / beta, norm="ortho")
        for k in range(5):
            u, s, vh = np.linalg.svd(z[:, :, k], full_matrices=False)
            z[:, :, k] = u @ np.diag(np.maximum(s - 1 / beta, 0)) @ vh
        y = scipy.fft.idct(z, norm="ortho")
        x = (y + m / beta) * ~observed + b
        m = m + beta * (y - x)
    with pytest.warns(CompletionWarning):
        result = complete(truth, observed, solver="paper", beta=beta, max_iter=3)
    np.testing.assert_allclose(result.tensor * 255 / truth[observed].max(), x, atol=1e-9)


def test_a_threshold_that_removes_everything_is_not_convergence(clip, sample):
    with pytest.warns(CompletionWarning, match="unconverged"):
        result = complete(clip, sample(clip.shape, 0.2), solver="paper", beta=1e-7, max_iter=3)
    assert result.history[0].dual_residual == 0
    assert not result.converged


def test_paper_solver_survives_a_failing_svd(planted, sample, monkeypatch):
    def fail(*arguments, **settings):
        raise np.linalg.LinAlgError("SVD did not converge")

    truth = planted((20, 20, 3), 1)
    monkeypatch.setattr(np.linalg, "svd", fail)
    result = complete(truth, sample(truth.shape, 0.7), solver="paper")
    assert relative_error(result.tensor, truth) < 1e-3


@pytest.mark.parametrize("depth", [5, 6, 135, 150, 331])
@pytest.mark.parametrize("name", ["dct", "dft"])
def test_transforms_are_orthogonal_and_match_scipy(name, depth):
    tubes = np.random.default_rng(0).normal(size=(depth, 4))
    transform = tube_transforms.choose(name, (2, 2, depth, 1), tubes.dtype)
    transform.forward(tubes, coefficients := np.empty_like(tubes))
    transform.inverse(coefficients, back := np.empty_like(tubes))
    np.testing.assert_allclose(back, tubes, atol=1e-12)
    expected = (scipy.fft.dct if name == "dct" else scipy.fft.rfft)(tubes, axis=0, norm="ortho")
    parts = [coefficients[list(group)] for group in transform.groups]
    found = [part[0] if len(part) == 1 else (part[0] + 1j * part[1]) / 2**0.5 for part in parts]
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_warns_of_lines_that_it_cannot_fill(clip):
    observed = np.ones(clip.shape[:2], bool)
    observed[:, [5, 9]] = observed[3] = False
    with pytest.warns(CompletionWarning, match="1 row and 2 columns.*kriging"):
        complete(clip, observed)


def test_suzie_scores_what_the_paper_prints(data_dir, sample):
    suzie = scipy.io.loadmat(data_dir / "video/suzie_qcif.mat")["X"]
    assert 27.93 <= score(suzie, complete(suzie, sample(suzie.shape, 0.1)).tensor).psnr <= 28.4
