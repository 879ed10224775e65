"""Time the default `fill` on made-up inputs of real size, beside GDAL's or OpenCV's plain fill.

python benchmarks/real_size.py [photo|terrain|cube|tile]... [--scale 0.5] [--folder DIR]

Both tools read and write the files. Run it twice if nothing has been compiled yet.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
import cv2
import numpy as np
import rasterio
from rasterio.fill import fillnodata

NODATA = -9999
Random = np.random.Generator


def fractal(random: Random, shape: tuple[int, int], sizes: range, roughness: float) -> np.ndarray:
    """Unit variance, with features of 2**size pixels whose amplitude is their size**roughness."""
    total = np.zeros(shape, np.float32)
    for size in (2**power for power in sizes):
        coarse = random.standard_normal([side // size + 2 for side in shape], np.float32)
        total += size**roughness * cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)
    return total / total.std()


def patches(random: Random, shape: tuple[int, int], share: float, sizes: range) -> np.ndarray:
    depth = fractal(random, shape, sizes, 0.8)
    return depth > np.quantile(depth[::5, ::5], 1 - share)


def materials(random: Random, shape: tuple[int, int], count: int) -> np.ndarray:
    """The share of each of some materials in each pixel, in areas with sharp and soft edges."""
    shares = np.exp(3 * np.stack([fractal(random, shape, range(1, 8), 0.7) for _ in range(count)]))
    return shares / shares.sum(axis=0)


def write_geotiff(path: Path, bands: np.ndarray) -> None:
    count, height, width = bands.shape
    place = {"crs": "EPSG:32618", "transform": rasterio.Affine(30, 0, 2e5, 0, -30, 4e6)}
    style = {"tiled": True, "compress": "deflate", "interleave": "band"}
    numbers = {"dtype": "int16", "nodata": NODATA}
    path.parent.mkdir(exist_ok=True)
    with rasterio.open(path, "w", "GTiff", width, height, count, **place, **style, **numbers) as f:
        f.write(bands.astype("i2"))


def make_photo(path: Path, shape: tuple[int, int], random: Random) -> None:
    colours = np.tensordot(materials(random, shape, 4), random.uniform(30, 220, (4, 3)), (0, 0))
    picture = colours + 5 * fractal(random, shape, range(3), 0.5)[..., None]
    scratches = np.zeros(shape, np.uint8)
    for _ in range(max(1, scratches.size // 200_000)):
        start = random.integers(shape[::-1])
        cv2.line(
            scratches, start.tolist(), (start + random.integers(-400, 400, 2)).tolist(), 255, 5
        )
    cv2.imwrite(str(path), picture.clip(0, 255).astype(np.uint8))
    cv2.imwrite(str(path.with_name("scratches.png")), scratches)


def make_terrain(path: Path, shape: tuple[int, int], random: Random) -> None:
    heights = 1500 + 400 * fractal(random, shape, range(1, 10), 1.1)
    voids = np.pad(patches(random, shape, 0.02, range(3, 6))[40:-40, 40:-40], 40)
    write_geotiff(path, np.where(voids, NODATA, heights)[None])


def make_cube(path: Path, shape: tuple[int, int], random: Random) -> None:
    spectra = 2500 + 700 * fractal(random, (6, 198), range(1, 6), 1.0).clip(-3, 3)
    spectra *= random.uniform(0.3, 1.3, (6, 1))
    bands = np.tensordot(spectra, materials(random, shape, 6), (0, 0))
    for band in bands:
        band += 10 * random.standard_normal(shape, np.float32)
        band[:, random.random(shape[1]) < 0.01] = NODATA
    for first, last, column, width in ((30, 90, shape[1] // 3, 10), (140, 170, shape[1] // 2, 4)):
        bands[first:last, :, column : column + width] = NODATA
    write_geotiff(path, bands)


def make_tile(path: Path, shape: tuple[int, int], random: Random) -> None:
    shares, colours = materials(random, shape, 5), random.uniform(400, 4000, (5, 4))
    for week in range(8):
        colours *= random.normal(1, 0.06, colours.shape)
        bands = np.tensordot(colours.astype(np.float32), shares, (0, 0))
        bands *= 1 + 0.03 * fractal(random, shape, range(7, 9), 1.0)
        bands += 25 * random.standard_normal(bands.shape, np.float32)
        bands[:, patches(random, shape, random.uniform(0.05, 0.45), range(5, 8))] = NODATA
        write_geotiff(path / f"hls_{np.datetime64('2025-05-01') + 7 * week}.tif", bands)


def with_gdal(source: Path, folder: Path) -> None:
    for path in sorted(source.iterdir()) if source.is_dir() else [source]:
        with rasterio.open(path) as file:
            bands = file.read()
        write_geotiff(folder / path.name, np.stack([fillnodata(b, b != NODATA) for b in bands]))


def with_opencv(source: Path, folder: Path) -> None:
    scratches = cv2.imread(str(source.with_name("scratches.png")), cv2.IMREAD_GRAYSCALE)
    filled = cv2.inpaint(cv2.imread(str(source)), scratches, 3, cv2.INPAINT_TELEA)
    cv2.imwrite(str(folder / source.name), filled)


class Job(NamedTuple):
    file: str
    shape: tuple[int, int]
    description: str
    make: Callable[[Path, tuple[int, int], Random], None]
    plain_tool: Callable[[Path, Path], None] = with_gdal
    flags: tuple[str, ...] = ()


_MASK = ("--missing", "scratches.png")
JOBS = {
    "photo": Job("photo.png", (3000, 4000), "RGB, scratches", make_photo, with_opencv, _MASK),
    "terrain": Job("terrain.tif", (3601, 3601), "2 % voids", make_terrain),
    "cube": Job("cube.tif", (1000, 1000), "198 bands, dead columns and stripes", make_cube),
    "tile": Job("tile", (3660, 3660), "8 dates of 4 bands, a quarter cloud", make_tile),
}


def run_fill(job: Job, folder: Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds, and the peak of resident memory in GiB."""
    command = [sys.executable, "-m", "tcomplete", "fill", job.file, *job.flags]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "-o", f"out/{job.file}"], cwd=folder, stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise click.ClickException(f"fill failed on {job.file}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def prepare(job: Job, shape: tuple[int, int], folder: Path) -> float:
    """Make the input unless it is there, and give the plain tool's seconds."""
    if not (folder / job.file).exists():
        job.make(folder / job.file, shape, np.random.default_rng(0))
    for name in ("plain", "out"):
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir()
    start = time.perf_counter()
    job.plain_tool(folder / job.file, folder / "plain")
    return time.perf_counter() - start


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(JOBS)))
@click.option("--scale", type=click.FloatRange(0.1), default=1.0, help="Of each side.")
@click.option("--folder", type=click.Path(path_type=Path), help="Keep the inputs here.")
def main(names: tuple[str, ...], scale: float, folder: Path | None) -> None:
    print("| Job | Input | `fill` (s) | Plain tool (s) | Ratio | Cores used | Peak (GiB) |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as temporary:
        for name in names or JOBS:
            job = JOBS[name]
            height, width = (round(scale * side) for side in job.shape)
            place = (folder or Path(temporary)) / f"{name}-{width}"
            place.mkdir(parents=True, exist_ok=True)
            # A child's peak starts from its parent's, so the arrays are made in another process.
            with ProcessPoolExecutor(1) as process:
                plain = process.submit(prepare, job, (height, width), place).result()
            wall, cpu, peak = run_fill(job, place)
            print(
                f"| {name} | {height}×{width}, {job.description} | {wall:.0f} | {plain:.1f} "
                f"| {wall / plain:.1f} | {cpu / wall:.1f} | {peak:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
