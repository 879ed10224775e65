"""The page of a run, from made-up rows: a run cannot be given this title, or no history."""

import re

import numpy as np
import pytest
from PIL import Image

from tcomplete.report import page
from tcomplete.report.page import write_report

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = '../<script>document.title="run"</script> $\\x{$ 雪\udcff'


def stored(folder, *previews):
    paths = [folder / f"{place}.npz" for place in range(len(previews))]
    for preview, path in zip(previews, paths, strict=True):
        preview.save(path)
    return paths


@pytest.fixture(scope="module")
def report(tmp_path_factory, make_preview, make_row):
    """Frame k is grey 10·(k + 1). The two methods are off by 2 and by 8."""
    folder = tmp_path_factory.mktemp("report")
    x = np.broadcast_to(np.arange(10, 80, 10, dtype=np.uint8), (24, 32, 7))
    previews = stored(folder, *(make_preview(x, x + error, kind="video") for error in (2, 8)))
    rows = [make_row(AWKWARD, warnings=[AWKWARD]), make_row(AWKWARD, "tctv", psnr=20)]
    texts = {"title": AWKWARD, "failures": [AWKWARD], "settings": {AWKWARD: AWKWARD * 5}}
    return write_report(folder, rows, previews, **texts)


def test_figures_are_saved_inside_the_folder(report):
    html, *figures = report
    assert sorted(figures) == sorted((html.parent / "figures").iterdir())
    endings = [path.name.split("-sr0.1-")[1] for path in figures]
    assert endings == [
        f"{n}.png" for n in ("before-after", "comparison", "psnr", "tube", "convergence")
    ]
    assert all(np.asarray(Image.open(path)).std() > 10 for path in figures)


def test_the_page_is_self_contained_and_escaped(report):
    html = report[0].read_text(encoding="utf-8")
    assert html.count("<script") == 1
    assert "&lt;script&gt;" in html
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', html)} == {"data:"}


@pytest.mark.parametrize("width", [1300, 360])
def test_the_slider_in_a_browser(report, browser, picture_at, width):
    tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    errors = []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto(report[0].as_uri())

    def shown(panel):
        images = tab.locator(f"figure.{panel} img").all()
        return [picture_at(image.get_attribute("src")) for image in images]

    for key, frame in (
        ("End", 7),
        ("Home", 1),
        ("PageUp", 2),
        *(("ArrowRight", n) for n in (3, 4)),
    ):
        tab.get_by_role("slider").press(key)
        assert tab.locator("output").inner_text() == f"Frame {frame} of 7"
        levels = [picture.mean() for picture in shown("original") + shown("recovered")]
        assert levels == [10 * frame, 10 * frame + 2, 10 * frame + 8]
    small, large = shown("error")
    assert small.mean() < large.mean() / 2  # one scale for both methods
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.title().startswith("../<script>")
    assert not errors


@pytest.mark.parametrize(
    ("values", "layout"),
    [
        (np.zeros((1, 1, 1)), {}),
        (np.full((2, 900, 3), -7, np.int16), {"kind": "bands"}),
        (np.full((9, 9, 2, 3), 90, np.uint8), {"color": "rgb"}),
        (np.ones((9, 9, 2, 2), bool), {}),
        (np.where(np.arange(5) == 1, np.eye(5)[:, :, None], np.nan).astype("f2"), {}),
    ],
)
def test_odd_data_recovered_exactly(make_preview, make_row, tmp_path, values, layout):
    previews = stored(tmp_path, make_preview(values, residuals=[], **layout))
    html, *figures = write_report(tmp_path, [make_row(psnr=None, exact=True)], previews)
    assert "∞ dB" in html.read_text(encoding="utf-8")
    assert len(figures) == 5


def test_a_batch_keeps_to_its_budget(make_preview, make_row, texture, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_FEW_SCENES", 2)
    monkeypatch.setattr(page, "_MOST_SCENES", 3)
    monkeypatch.setattr(page, "_PICTURE_BYTES", 3 * page._PICTURE_BYTES // 32)
    x, y = texture(256, 256, 12)
    # A resumed batch that has grown holds previews of different sizes.
    previews = stored(tmp_path, make_preview(x, y), make_preview(x, y, cells=200))
    cells = [
        (make_row(name, method, sr=sr, seed=seed), preview)
        for name in ("a/b", "a:b", "A_B", "last")
        for sr in (0.05, 0.1, 0.2)
        for seed in (0, 1)
        for method, preview in zip(("tnn-c", "tnn-f"), previews, strict=True)
    ]
    path, *figures = write_report(tmp_path, *zip(*cells, strict=True))
    html = path.read_text(encoding="utf-8")
    assert len({figure.name.casefold() for figure in figures}) == 15
    assert html.count("SR 0.1 · seed 0") == html.count('type="range"') == 3
    assert "middle SR" in html and "first 3 inputs" in html and ">last<" in html
    # For 32 scenes: 2.6 MB of pictures, which is what sharp thumbnails need, are 3.5 MB in base64.
    # The plots and the text, whose fixed part is counted ten times here, add about 2 MB.
    assert len(html) / 3 * 32 < 6e6


def test_scores_survive_without_previews(make_row, tmp_path):
    rows = [make_row(), make_row("other", psnr=41.25)]
    (path,) = write_report(tmp_path, rows, [None, tmp_path / "lost.npz"])
    assert all(
        text in path.read_text(encoding="utf-8") for text in ("41.25", "other has no pictures")
    )
    assert "b.mp4: empty" in write_report(tmp_path, [], [], failures=["b.mp4: empty"])[0].read_text(
        "utf-8"
    )
