import numpy as np
import pytest
import scipy.fft
from scipy.optimize import minimize

from tcomplete import complete


def objective(tensor, transform="dct", softness=0.0):
    total, tensor = 0.0, tensor.reshape(*tensor.shape[:3], -1)
    for axis in range(3):
        differences = np.diff(tensor, axis=axis, append=tensor.take([-1], axis))
        along_depth = scipy.fft.dct if transform == "dct" else scipy.fft.fft
        slices = along_depth(scipy.fft.dct(differences, norm="ortho"), axis=2, norm="ortho")
        values = np.linalg.svd(slices.transpose(2, 3, 0, 1), compute_uv=False)
        total += np.hypot(values, softness).sum()
    return total


@pytest.mark.parametrize("transform", ["dct", "dft"])
@pytest.mark.parametrize("shape", [(5, 4, 3), (3, 5, 4), (3, 2, 5, 2), (5, 4, 1), (1, 6, 5)])
def test_no_general_optimiser_finds_a_lower_objective(sample, shape, transform):
    truth = np.random.default_rng(1).normal(size=shape).cumsum(axis=0)
    observed = sample(shape, 0.7)

    def filled(values):
        tensor = truth.copy()
        tensor[~observed] = values
        return tensor

    values = np.zeros(np.sum(~observed))
    for softness in (1e-1, 1e-2, 1e-3, 1e-4):
        values = minimize(lambda v, s=softness: objective(filled(v), transform, s), values).x
    result = complete(truth, observed, method="tctv", transform=transform, tol=1e-7, max_iter=5000)
    ours, theirs = objective(result.tensor, transform), objective(filled(values), transform)
    assert theirs - 1e-2 < ours <= theirs + 1e-5


def test_fills_a_dead_column_and_a_lost_frame(clip, decibels):
    observed = np.ones(clip.shape, bool)
    observed[:, 20] = observed[:, :, 7] = False
    assert decibels(clip, complete(clip, observed, method="tctv").tensor, observed) > 27


def test_a_few_gaps_in_a_large_tensor_are_solved_in_windows(clip):
    truth = np.tile(clip, (4, 3, 1))
    observed = np.ones(truth.shape, bool)
    observed[20:24, 30:33, 5] = observed[190, 150:158, 9] = False
    result = complete(truth, observed, method="tctv")
    assert (result.converged, result.iterations) == (True, 2)
    alone = complete(truth[:48, :64], observed[:48, :64], method="tctv").tensor
    np.testing.assert_allclose(result.tensor[:48, :64], alone, atol=1e-3)
