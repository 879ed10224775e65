"""Every writer through its reader, and every format into every other.

These hold each row of the table of formats to its contract, by windows that no command shows.
"""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tcomplete import InputError, masks
from tcomplete.media import (
    Cube,
    ReadOptions,
    check_target,
    lossless_suffix,
    open_cube,
    open_mask,
    raw,
    reopen,
    streaming,
    write_cube,
)
from tcomplete.media.formats import BY_SUFFIX

INTEGERS = ["uint8", "uint16", "int16", "int32", "uint32", "int64", "uint64"]
NUMBERS = [*INTEGERS, "float32", "float64"]
PIXELS = ["uint8", "uint16"]
# The dtypes, greatest depth and channel counts that each format holds exactly.
CAPACITY = {
    ".npy": ([*NUMBERS, "int8", "float16"], 5, [1, 2, 3, 4]),
    ".npz": (NUMBERS, 5, [1, 3]),
    ".mat": (NUMBERS, 5, [1, 2, 3]),
    ".h5": (NUMBERS, 5, [1, 3, 5]),
    ".nc": ([*NUMBERS, "int8"], 5, [1, 3, 5]),
    ".zarr": ([*NUMBERS, "int8", "float16"], 5, [1, 3, 5]),
    ".tif": ([*NUMBERS, "int8", "float16"], 5, [1, 2, 3, 4, 5]),
    ".hdr": (NUMBERS, 5, [1]),
    ".bil": (NUMBERS, 5, [1]),
    ".bip": (NUMBERS, 5, [1]),
    "": (NUMBERS, 5, [1, 2, 3]),
    ".png": (PIXELS, 1, [1, 3, 4]),
    ".bmp": (["uint8"], 1, [1, 3]),
    ".webp": (["uint8"], 1, [3]),
    ".pgm": (PIXELS, 1, [1]),
    ".ppm": (PIXELS, 1, [3]),
    ".y4m": (PIXELS, 5, [1]),
    ".mkv": (PIXELS, 5, [1, 3, 4]),
    ".avi": (PIXELS, 5, [1, 3]),
    ".mov": (PIXELS, 5, [1, 3]),
    ".mp4": (PIXELS, 5, [1, 3]),
    ".webm": (["uint8"], 5, [1, 3]),
    ".gif": (["uint8"], 5, [1, 3]),
}


def wrap(data):
    cube = Cube.from_array(data)
    return Cube(
        replace(cube.layout, color="rgb" if data.shape[3] in (3, 4) else "gray"), cube.fetch
    )


def windows_of(shape):
    def part(size):
        ends = st.lists(st.integers(0, size), min_size=2, max_size=2, unique=True)
        return ends.map(lambda pair: slice(*sorted(pair)))

    return st.tuples(*map(part, shape[:3]))


def round_trip(choices, noise, folder, suffix):
    dtypes, depth, channels = CAPACITY[suffix]
    sizes = st.integers(1, 9), st.integers(1, 9), st.integers(1, depth), st.sampled_from(channels)
    data = noise(choices.draw(st.tuples(*sizes)), choices.draw(st.sampled_from(dtypes)))
    cube, path = wrap(data), folder / f"-é a:b%d{suffix.upper()}"
    write_cube(path, cube)
    again = reopen(path, cube.layout)
    window = choices.draw(windows_of(data.shape))
    assert again.layout.dtype == data.dtype
    assert np.array_equal(again.read(), data)
    assert np.array_equal(again.read(window), data[window])


@pytest.mark.parametrize(
    "suffix", [s for s in CAPACITY if s not in BY_SUFFIX or BY_SUFFIX[s].name != "video"]
)
@given(choices=st.data())
def test_files(choices, noise, tmp_path_factory, suffix):
    round_trip(choices, noise, tmp_path_factory.mktemp("trip"), suffix)


@pytest.mark.parametrize(
    "suffix", [s for s in CAPACITY if s in BY_SUFFIX and BY_SUFFIX[s].name == "video"]
)
@settings(max_examples=6)
@given(choices=st.data())
def test_containers(choices, noise, tmp_path_factory, suffix):
    round_trip(choices, noise, tmp_path_factory.mktemp("trip"), suffix)


SOURCES = [".npy", ".npz", ".mat", ".h5", ".nc", ".zarr", ".tif", ".bil", "", ".y4m", ".mkv"]


@pytest.mark.parametrize("suffix", SOURCES)
def test_a_selection_converts_exactly_or_is_refused_up_front(noise, tmp_path, suffix):
    data = noise((9, 10, 6, 1), "uint16")
    write_cube(tmp_path / f"in{suffix}", wrap(data))
    cube = open_cube(tmp_path / f"in{suffix}", ReadOptions(frames="2:5", crop="1:7,2:10"))
    refusals = []
    for target in [*SOURCES, ".png", ".gif", ".webm"]:
        path = tmp_path / f"out{target}"
        try:
            check_target(path, cube.layout)
        except InputError:
            refusals.append(target)
            continue
        write_cube(path, cube)
        assert np.array_equal(open_cube(path).read(), data[1:7, 2:10, 2:5])
    assert refusals == [".png", ".gif", ".webm"]
    mask = cube.read() > 30000
    path = tmp_path / f"mask{lossless_suffix(cube.layout)}"
    write_cube(path, Cube.from_array(mask, cube.layout))
    assert np.array_equal(open_cube(path).read(), mask * 255)
    assert np.array_equal(open_mask(path, cube.layout).read(), mask)


@pytest.mark.parametrize(
    "suffix",
    [".npy", ".npz", ".mat", ".h5", ".nc", ".zarr", ".tif", ".hdr", ".bip", ".bil", "", ".y4m"],
)
def test_large_cubes_stream(tmp_path, suffix):
    shape = (500, 400, 160, 1)

    def pattern(window):
        rows, columns, slices = (part.astype(np.uint8) for part in np.ogrid[window])
        return (rows * 3 + columns * 5 + slices * 7)[..., None]

    layout = replace(Cube.from_array(np.zeros((1, 1), np.uint8)).layout, shape=shape)
    path = tmp_path / f"big{suffix}"
    check_target(path, layout)  # imports the format's libraries
    tracemalloc.start()
    try:
        write_cube(path, Cube(layout, pattern))
        cube = open_cube(path)
        assert all(np.array_equal(cube.read(w), pattern(w)) for w in cube.windows())
        assert tracemalloc.get_traced_memory()[1] < np.prod(shape) / 2
    finally:
        tracemalloc.stop()


def test_interleaved_file_read_by_slices_is_passed_over_a_few_times(noise, monkeypatch):
    data, reads = noise((20, 20, 50, 1)), []
    monkeypatch.setattr(streaming, "BLOCK_SAMPLES", 100)
    monkeypatch.setattr(raw, "_MAPPED_BYTES", 64)
    layout = replace(Cube.from_array(data).layout, interleaved=True)
    cube = streaming.deinterleave_on_demand(Cube(layout, lambda w: reads.append(w) or data[w]))
    assert np.array_equal(list(streaming.slices_of(cube)), np.moveaxis(data, 2, 0))
    assert len(reads) < 10


@given(st.tuples(*[st.integers(1, 7)] * 4), st.integers(1, 400), st.booleans())
def test_windows_cover_each_sample_once(shape, samples, interleaved):
    visits = np.zeros(shape, int)
    cube = Cube.from_array(visits)
    for window in Cube(replace(cube.layout, interleaved=interleaved), cube.fetch).windows(samples):
        visits[window] += 1
    assert (visits == 1).all()


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        *[(shape, None) for shape in ((5, 6, 7), (5, 6), (5, 6, 3, 7), (7, 5, 6, 3), (7, 3, 5, 6))],
        ((5, 6, 7), "t,h,w"),
        ((5, 6, 3), "HWC"),
        ((5, 6, 7, 3), "HWDC"),
    ],
)
@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_is_opened_again_with_the_axes_that_it_had(noise, tmp_path, shape, axes, order):
    np.save(tmp_path / "in.npy", noise(shape, "uint16").astype(">u2", order=order))
    cube = open_cube(tmp_path / "in.npy", ReadOptions(axes=axes))
    write_cube(tmp_path / "out.npy", Cube.from_array(~cube.read(), cube.layout))
    assert np.array_equal(reopen(tmp_path / "out.npy", cube.layout).read(), ~cube.read())


@pytest.mark.parametrize("suffix", [s for s in BY_SUFFIX if s not in (".m4v", ".mov", ".webm")])
def test_missing_empty_and_foreign_files(refused, tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    refused("no such file", open_cube, path)
    path.touch()
    refused("empty", open_cube, path)
    path.write_text("These are not pixels.\n" * 20)
    refused(path.name, open_cube, path)


@pytest.mark.parametrize("name", ["m.png", "m.tif", "m.mkv"])
@pytest.mark.parametrize("sr", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("channels", [3, 4])
def test_a_mask_as_run_draws_and_writes_it_keeps_its_channels(tmp_path, name, sr, channels):
    np.save(tmp_path / "data.npy", np.zeros((32, 48, 1, channels), np.float32))
    layout = open_cube(tmp_path / "data.npy", ReadOptions(axes="HWDC")).layout
    drawn = masks.sample(layout.shape, sr)
    write_cube(tmp_path / name, Cube.from_array(drawn, layout))
    assert np.array_equal(open_mask(tmp_path / name, layout).read(), drawn)
