"""The planner alone, since a command would have to solve these large inputs to show a plan."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_erosion

from tcomplete import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Cube, Layout
from tcomplete.media.declared import Coordinate
from tcomplete.solvers.catalog import find_method
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution import part
from tcomplete.workflows.execution.resources import parse_memory
from tcomplete.workflows.execution.tiling.plan import (
    AxisCut,
    check_frames_fit,
    needed_bytes,
    plan_tiles,
)
from tcomplete.workflows.execution.tiling.thickness import gap_thickness

KRIGING = Options(method="kriging")
MINUTE_OF_1080P = Layout((1080, 1920, 1800, 3), np.dtype("u1"), kind="video")


@given(st.integers(1, 9), st.integers(2, 16), st.integers(0, 200), st.data())
def test_pieces_cover_the_axis_with_weights_that_sum_to_one(count, overlap, spare, data):
    axis = AxisCut((2 * count + 1) * overlap + spare, count, overlap)
    total = np.zeros(axis.length)
    for index in range(count):
        total[axis.piece(index)] += axis.weights(index)
        assert len(axis.weights(index)) <= axis.longest
    np.testing.assert_allclose(total, 1)

    start = data.draw(st.integers(0, axis.length - 1))
    span = slice(start, data.draw(st.integers(start + 1, axis.length)))
    entries = range(axis.length)
    assert axis.touching(span) == [
        index for index in range(count) if set(entries[axis.piece(index)]) & set(entries[span])
    ]


def test_an_axis_shorter_than_the_overlap_is_one_piece():
    axis = AxisCut(3, 1, 10)
    assert (axis.piece(0), axis.longest, axis.touching(slice(2, 3))) == (slice(0, 3), 3, [0])


@pytest.mark.parametrize("memory", ["500M", "1G", "64G"])
def test_tiles_fit_and_are_not_needlessly_small(memory):
    plan = plan_tiles(MINUTE_OF_1080P, KRIGING, parse_memory(memory))
    assert needed_bytes((*plan.tile_shape, 3), np.dtype("u1"), Options("kriging")) <= parse_memory(
        memory
    )
    assert plan.count * np.prod(plan.tile_shape) < 2 * 1080 * 1920 * 1800


def test_spectra_stay_whole():
    scene = Layout((2000, 2000, 200, 1), np.dtype("u2"), kind="bands")
    assert plan_tiles(scene, KRIGING, parse_memory("600M")).tile_shape[2] == 200


def test_a_transform_matrix_keeps_the_depth_whole():
    clip = Layout((300, 300, 400, 1), np.dtype("u1"), kind="video")
    assert plan_tiles(clip, Options(), parse_memory("500M")).tile_shape[2] < 400
    plan = plan_tiles(clip, Options(transform=np.eye(400)), parse_memory("500M"))
    assert plan.tile_shape[2] == 400


def test_a_codecs_whole_frames_must_fit_too():
    clip = Layout((2160, 3840, 9, 3), np.dtype("u1"), kind="video", clip=Clip())
    check_frames_fit(clip, parse_memory("1G"))
    with pytest.raises(InputError, match="too little"):
        check_frames_fit(clip, parse_memory("400M"))


def test_too_little_memory_names_an_amount_that_works():
    with pytest.raises(InputError, match="too little") as refusal:
        plan_tiles(MINUTE_OF_1080P, KRIGING, parse_memory("100M"))
    advice = str(refusal.value).split("--memory ")[1].split()[0]
    assert plan_tiles(MINUTE_OF_1080P, KRIGING, parse_memory(advice)).count > 1


def test_a_dated_stack_is_cut_in_depth_only_if_it_must_be():
    dates = Coordinate(tuple(range(450)))
    stack = Layout((3000, 3000, 450, 4), np.dtype("i2"), kind="bands", coordinate=dates)
    assert plan_tiles(stack, Options("regression"), 1 << 30).tile_shape[2] == 450
    assert plan_tiles(stack, Options("regression"), 400 << 20).tile_shape[2] < 450


def test_tiles_share_what_the_method_reaches():
    scene = Layout((8000, 8000, 20, 1), np.dtype("i2"), kind="bands")
    plans = (plan_tiles(scene, Options(name), 1 << 32) for name in ("regression", "tnn-c"))
    assert [plan.axes[0].overlap for plan in plans] == [
        find_method(Options("regression")).reach.pixels,
        16,
    ]


def test_small_tiles_of_a_film_share_more_since_its_content_moves():
    film = Layout((240, 352, 20, 1), np.dtype("f4"), kind="video")
    options = Options("flow")
    plan = plan_tiles(film, options, needed_bytes((160, 220, 20, 1), film.dtype, options))
    for axis in plan.axes[:2]:
        assert axis.count > 1
        assert 4 * axis.overlap > axis.longest


@pytest.mark.parametrize("share", [0, 0.05, 0.7, 0.97, 1])
def test_thickness_is_the_side_of_the_largest_square_of_gaps(share):
    gaps = np.random.default_rng(0).random((50, 60, 3, 2)) < share
    observed = Cube.from_array(~gaps)
    sides = [k for k in range(1, 21) if binary_erosion(gaps, np.ones((k, k, 1, 1))).any()]
    assert gap_thickness(part.Part((), observed, observed), 20) == max(sides, default=0)
