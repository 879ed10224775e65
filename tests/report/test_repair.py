"""The page of a repair, from results, flags and errors that no method could be made to give."""

import re
import tracemalloc

import numpy as np
import pytest

from tcomplete.box import extent
from tcomplete.media.cube import Cube, Layout
from tcomplete.report.repair import write_repair_report
from tcomplete.report.repair_views import FILLED, LEFT, REPLACED, RepairCubes

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = '<script>document.title="run"</script> 雪\udcff'


def repair_of(*arrays, **layout):
    like = Layout((0, 0, 0, 0), arrays[1].dtype, **layout)
    return RepairCubes(*(Cube.from_array(array, like) for array in arrays))


@pytest.mark.parametrize("width", [1300, 360])
def test_the_slider_moves_all_four_panels(tmp_path, browser, picture_at, width):
    """Frame k is grey 40·(k + 1), and lost 4·(k + 1) rows, with standard error k + 1."""
    number = np.arange(1, 6)
    after = np.broadcast_to((40 * number).astype("u1"), (40, 32, 5))
    gaps = np.broadcast_to(np.arange(40)[:, None, None] < 4 * number, after.shape)
    repair = repair_of(after * ~gaps, after, gaps.astype("u1"), gaps * number / 1, kind="video")
    texts = {"title": AWKWARD, "notes": [AWKWARD], "facts": {AWKWARD: AWKWARD}, "unit": AWKWARD}
    write_repair_report(tmp_path / "page.html", repair, **texts)

    tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    tab.on("pageerror", pytest.fail)
    tab.goto((tmp_path / "page.html").as_uri())

    def shown(panel):
        return picture_at(tab.locator(f"figure.{panel} img").get_attribute("src"))

    heat = []
    for key, frame in (("Home", 1), ("ArrowRight", 2), ("End", 5)):
        tab.get_by_role("slider").press(key)
        assert tab.locator("output").inner_text() == f"Frame {frame} of 5"
        assert f"{10 * frame} % filled" in tab.locator("figure.gaps").inner_text()
        assert (shown("after") == 40 * frame).all()
        assert np.array_equal(shown("before") == 0, gaps[..., frame - 1])
        assert np.array_equal(shown("gaps"), gaps[..., frame - 1])
        heat.append(shown("uncertainty")[0].mean())
    assert heat[0] < heat[1] < heat[2]
    assert tab.title().startswith("<script>")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_one_dead_pixel_of_a_long_clip_is_shown_in_bounded_memory(tmp_path, picture_at):
    layout = Layout((1200, 1600, 200, 1), np.dtype("u1"), kind="video")

    def flags(window):
        block = np.zeros((*extent(window), 1), "u1")
        inside = [at - part.start for at, part in zip((701, 1001, 150), window, strict=True)]
        if all(0 <= at < size for at, size in zip(inside, block.shape, strict=False)):
            block[tuple(inside)] = FILLED
        return block

    grey = Cube(layout, lambda window: np.full((*extent(window), 1), 90, "u1"))
    tracemalloc.start()
    write_repair_report(
        tmp_path / "page.html", RepairCubes(grey, grey, Cube(layout, flags)), title=""
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    html = (tmp_path / "page.html").read_text("utf-8")
    whole, close_up = map(picture_at, re.findall(r'alt="Gaps" src="([^"]*)', html))
    assert whole.sum() == close_up.sum() == 1
    assert "Frame 151 of 200" in html and "Uncertainty" not in html
    assert peak < 30e6


@pytest.mark.parametrize(
    ("values", "layout"),
    [
        (np.zeros((1, 1, 1, 1)), {}),
        (np.full((2, 900, 3, 7), -3.4e38, "f4"), {"kind": "bands", "wavelengths": (4, 5, 6)}),
        (np.full((9, 9, 2, 4), 90, "u1"), {"color": "rgb"}),
        (np.full((9, 9, 2, 1), np.nan, "f2"), {}),
    ],
)
def test_odd_data_and_every_flag(tmp_path, values, layout):
    flags = np.resize(np.array([LEFT, REPLACED, 0], "u1"), values.shape)
    repair = repair_of(values, values, flags, values * np.nan, **layout)
    write_repair_report(tmp_path / "page.html", repair, title="", to_rgb=lambda rgb: rgb)
    html = (tmp_path / "page.html").read_text("utf-8")
    assert f"<b>{(flags == LEFT).sum():,}</b> left" in html
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', html)} == {"data:"}
