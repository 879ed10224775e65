"""One input at one SR: its PNG figures, and its part of the page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image

from tcomplete.report import curves, pictures
from tcomplete.report.color import heat_palette
from tcomplete.report.pictures import data_uri
from tcomplete.report.preview import Preview, spread_slices
from tcomplete.report.sheets import Panel, compose
from tcomplete.report.tables import Row, format_number, method_label, short_number, value_of

_PLOTS = {"psnr": curves.slice_psnr, "tube": curves.tube, "convergence": curves.convergence}
# Slices and their longer side, from the most that a page shows to the least.
_DETAIL = ((17, 320), (9, 320), (9, 256), (5, 256), (5, 192), (5, 144), (3, 144), (3, 112), (3, 88))
_THUMBNAIL = 200  # up to this side, size matters more than the time to encode


@dataclass(frozen=True)
class SceneComparison:
    """The row and the preview of each method, all of one mask."""

    rows: dict[str, Row]
    previews: dict[str, Preview]

    @property
    def first(self) -> Preview:
        return next(iter(self.previews.values()))

    @property
    def best(self) -> str:
        def quality(method: str) -> float:
            psnr = value_of(self.rows[method], "psnr")
            return -math.inf if math.isnan(psnr) else psnr

        return max(self.rows, key=quality)

    @property
    def error_limit(self) -> float:
        """The top of the scale that all of the scene's error maps share."""
        return max(preview.error_limit for preview in self.previews.values())

    def save_figures(
        self, stem: Path, colors: Mapping[str, str], large: bool
    ) -> tuple[list[Path], dict[str, str]]:
        """Write the PNG files. Returns their paths, before-and-after first, and the plots' URIs."""
        figures = {
            "before-after": self._before_after(440 if large else 260),
            "comparison": self._comparison(300 if large else 200),
        }
        for name, plot in _PLOTS.items():
            figures[name] = curves.draw(plot, self.previews, colors, dpi=150 if large else 84)
        paths = [stem.with_name(f"{stem.name}-{name}.png") for name in figures]
        for path, figure in zip(paths, figures.values(), strict=True):
            pictures.save_png(path, figure)
        return paths, {name: data_uri(pictures.flat_png(figures[name])) for name in _PLOTS}

    def describe(self, budget: int) -> dict[str, Any]:
        """What the template shows, with pictures of about `budget` bytes in all."""
        first = self.first
        slices, side = self._detail_within(budget)

        def frames(preview: Preview, panel: str) -> list[str]:
            return [self._embed(preview, panel, index, side) for index in slices]

        def poster(preview: Preview, panel: str) -> str:
            return self._embed(preview, panel, None, side) if first.rendering else ""

        def label(index: int) -> str:
            where = f", {first.wavelengths[index]:g} nm" if first.wavelengths else ""
            return f"{first.noun.capitalize()} {index + 1} of {first.shape[2]}{where}"

        methods = [
            {
                "name": method,
                "label": method_label([self.rows[method]]),
                "psnr": _decibels(value_of(self.rows[method], "psnr")),
                "slice_psnr": [_decibels(preview.slice_psnr[index]) for index in slices],
                "recovered": frames(preview, "recovered"),
                "error": frames(preview, "error"),
                "poster": poster(preview, "recovered"),
            }
            for method, preview in self.previews.items()
        ]
        return {
            "row": self.rows[self.best],
            "size": " × ".join(map(str, first.shape[: 3 + (first.shape[3] > 1)])),
            "aspect": first.shape[1] / first.shape[0],
            "tiny": max(first.shape[:2]) <= 64,
            "noun": first.noun,
            "share": self._share(),
            "labels": list(map(label, slices)),
            "start": slices.index(first.key_slice),
            "inputs": {panel: frames(first, panel) for panel in ("original", "observed")},
            "posters": {panel: poster(first, panel) for panel in ("original", "observed")},
            "rendering": first.rendering,
            "error_limit": short_number(self.error_limit),
            "methods": methods,
            "best": methods[list(self.previews).index(self.best)],
        }

    def _detail_within(self, budget: int) -> tuple[list[int], int]:
        first, key = self.first, self.first.key_slice
        stored = set.intersection(*(set(preview.slices) for preview in self.previews.values()))
        stored_side = max(pictures.decode(first.encoded("original", key)).size)
        # A coloured error map takes about half as much again as the stored grey one.
        slice_bytes = sum(len(first.encoded(panel, key)) for panel in ("original", "observed"))
        for preview in self.previews.values():
            slice_bytes += len(preview.encoded("recovered", key))
            slice_bytes += len(preview.encoded("error", key)) * 3 // 2
        for count, side in _DETAIL:
            slices = sorted(stored.intersection(spread_slices(first.shape[2], count, key)))
            shown = len(slices) + bool(first.rendering)
            shrinkage = min(1, side / stored_side) ** 2 / (1 if side > _THUMBNAIL else 2)
            if shown * slice_bytes * shrinkage <= budget:
                break
        return slices, side

    def _picture(self, preview: Preview, panel: str, index: int | None) -> Image.Image:
        picture = pictures.decode(preview.encoded(panel, index))
        if panel != "error":
            return picture
        palette = heat_palette(preview.error_limit / (self.error_limit or 1))
        return pictures.colored(picture, palette).convert("RGB")

    def _embed(self, preview: Preview, panel: str, index: int | None, side: int) -> str:
        picture = self._picture(preview, panel, index)
        if panel != "error" and side > _THUMBNAIL and max(picture.size) <= side:
            return data_uri(preview.encoded(panel, index))
        encode = pictures.encode if side > _THUMBNAIL else pictures.encode_compactly
        smaller = pictures.resize(picture, pictures.fit(picture.size, side), panel)
        return data_uri(encode(smaller, panel))

    def _share(self) -> str:
        return f"{self.rows[self.best]['sr'] * 100:.4g} % of the entries"

    def _tile(self, method: str, panel: str, index: int | None, title: str, detail: str) -> Panel:
        return Panel(self._picture(self.previews[method], panel, index), panel, title, detail)

    def _before_after(self, side: int) -> Image.Image:
        best, row = self.best, self.rows[self.best]
        score = f"{method_label([row])}, PSNR {_decibels(value_of(row, 'psnr'))}"
        tiles = [
            self._tile(best, "observed", None, "Observed", self._share()),
            self._tile(best, "recovered", None, "Recovered", score),
            self._tile(best, "original", None, "Original", row["input"]),
        ]
        return compose([tiles], side)

    def _comparison(self, side: int) -> Image.Image:
        best, key = self.best, self.first.key_slice
        top = [
            self._tile(best, "original", key, "Original", f"{self.first.noun} {key + 1}"),
            self._tile(best, "observed", key, "Observed", self._share()),
        ]
        errors: list[Panel | None] = [None, None]
        scale = f"black 0, white {short_number(self.error_limit)} or more"
        for method, preview in self.previews.items():
            label = method_label([{**self.rows[method], "chosen": None}])
            top.append(
                self._tile(method, "recovered", key, label, _decibels(preview.slice_psnr[key]))
            )
            errors.append(self._tile(method, "error", key, f"Error of {method}", scale))
        return compose([top, errors], side)


def _decibels(psnr: float) -> str:
    return "no reference" if math.isnan(psnr) else f"{format_number(psnr, 2)} dB"
