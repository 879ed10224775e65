"""Print our PSNR on random sampling beside the figures that other authors printed.

python benchmarks/published.py DATA_DIR [cave] [news] [airplane] [starfish] [--method NAME]
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from tcomplete import complete, masks, score
from tcomplete.media import open_cube, open_mask


class Case(NamedTuple):
    group: str
    label: str
    files: tuple[str, ...]
    peak: float
    printed: dict[float, str]  # by the share observed
    mask: str | None = None  # the variable with the authors' own


SCENES = tuple(f"{name}_256.npz" for name in ("chart_and_stuffed_toy", "feathers", "flowers"))
CAVE = {0.05: "SADTR 36.76", 0.1: "SADTR 41.58, LRTFR 39.03", 0.2: "SADTR 48.02"}
CASES = (
    Case("cave", "three CAVE scenes at 256², mean", SCENES, 65535, CAVE),
    Case("news", "News, 144×176×3×50", ("news.mat",), 255, {0.1: "FCTN 29.52"}),
    Case("airplane", "airplane", ("airplane.mat:X_GT",), 1, {0.1: "DP3LRTC 29.30"}, "Omega"),
    Case("starfish", "starfish", ("starfish.mat:X_GT",), 1, {0.1: "DP3LRTC 27.43"}, "Omega"),
)
SOURCES = {
    "cave": "SADTR's figures are from its CVPR 2026 poster, which does not say how it takes PSNR. "
    "The cubes are rebuilt from CAVE (bicubic, each band scaled to 1), and match the poster's PSNR "
    'of the "observed" data to 0.01 dB. The masks are ours.',
    "news": "FCTN (AAAI 2021), on the clip in its authors' archive. The mask is ours.",
    **dict.fromkeys(
        ("airplane", "starfish"),
        "DP3LRTC uses a trained denoiser. The pictures and masks are those in its authors' code.",
    ),
}
CAVEATS = (
    "The published figures are copied, not measured again. Ours are of one mask each, unrounded, "
    "from one MSE over the cube; the mean over slices, which `run` prints, is in brackets. "
    "No constant of ours was fitted on these files."
)


def measure(folder: Path, case: Case, sr: float, method: str) -> Iterator[tuple[float, float]]:
    for name in case.files:
        cube = open_cube(folder / name)
        truth = cube.read()
        if case.mask:
            file = name.partition(":")[0]
            observed = open_mask(folder / f"{file}:{case.mask}", cube.layout).read()
        else:
            observed = masks.sample(truth.shape, sr)
        if truth.shape[3] == 1:
            truth, observed = truth[..., 0], observed[..., 0]
        result = complete(np.where(observed, truth, np.nan), method=method).tensor
        scores = score(truth, result.clip(0, case.peak), data_range=case.peak)
        yield scores.psnr_overall, scores.psnr


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("groups", nargs=-1, type=click.Choice(list(SOURCES)))
@click.option("--method", default="kriging", show_default=True)
def main(data: Path, groups: tuple[str, ...], method: str) -> None:
    """DATA is the folder of public test data, or its `published` folder."""
    folder = data / "published" if (data / "published").is_dir() else data
    cases = [case for case in CASES if case.group in (groups or SOURCES)]
    print(f"| Data | Observed | Published (dB) | `{method}` (dB) |\n|---|---|---|---|")
    for case in cases:
        for sr, printed in case.printed.items():
            pooled, by_slice = np.mean(list(measure(folder, case, sr, method)), axis=0)
            ours = f"{pooled:.2f} ({by_slice:.2f})"
            print(f"| {case.label} | {100 * sr:g} % | {printed} | {ours} |", flush=True)
    print()
    for remark in dict.fromkeys([*(SOURCES[case.group] for case in cases), CAVEATS]):
        print(f"- {remark}")


if __name__ == "__main__":
    main()
