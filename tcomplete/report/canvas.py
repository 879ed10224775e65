"""matplotlib, loaded quietly, in one style, and without pyplot's global state."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

# On import, matplotlib logs about building its font cache and about read-only home folders.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())

import matplotlib  # noqa: E402
from matplotlib.backends.backend_agg import FigureCanvasAgg  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.ticker import FuncFormatter, NullLocator  # noqa: E402
from matplotlib.transforms import Bbox as Bbox  # noqa: E402

FONT_FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
INK, MUTED, RULE = "#1c2330", "#667085", "#e4e7ec"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c8c8c")

_STYLE: Any = {
    "axes.edgecolor": MUTED,
    "axes.formatter.limits": (-3, 5),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": MUTED,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": RULE,
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.4,
    "text.color": INK,
    "text.parse_math": False,  # names are users' text, and may hold dollar signs
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@contextmanager
def new_figure(width: float, height: float, dpi: int = 140, **settings: Any) -> Iterator[Figure]:
    """A figure that ignores the user's matplotlibrc. Call `render` before leaving."""
    with matplotlib.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        # Missing glyphs and empty axes show in the picture itself.
        warnings.simplefilter("ignore", UserWarning)
        yield Figure((width, height), dpi, **settings)


def render(figure: Figure) -> Image.Image:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def colors_of(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(names), cycle(PALETTE)))


def label_plainly(log_axis: Any) -> None:
    """Label a logarithmic axis without mathtext, which is off and slow to load."""
    log_axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    log_axis.set_minor_locator(NullLocator())
