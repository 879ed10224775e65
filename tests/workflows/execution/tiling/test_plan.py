import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcomplete import InputError
from tcomplete.media.clip import Clip
from tcomplete.media.cube import Layout
from tcomplete.solvers.options import Options
from tcomplete.workflows.execution.resources import parse_memory
from tcomplete.workflows.execution.tiling.plan import (
    AxisCut,
    check_frames_fit,
    needed_bytes,
    plan_tiles,
)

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
