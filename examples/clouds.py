"""Make a cloudy satellite stack and a sea temperature file, fill both, and draw the result.

python examples/clouds.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import rasterio
import xarray as xr
from scipy import ndimage

SIZE = 96
DAYS = np.array([0, 5, 10, 20, 25, 30, 45, 50, 55, 60])
DATES = np.datetime64("2023-05-01") + DAYS
SHOWN = 4
rng = np.random.default_rng(0)


def smooth_noise(width):
    noise = ndimage.gaussian_filter(rng.normal(size=(SIZE, SIZE)), width)
    return (noise - noise.mean()) / noise.std()


def make_scenes(folder):
    """Fields that green up on different days, as two bands and an Fmask layer for each date."""
    seeds = np.zeros((SIZE, SIZE), int)
    seeds[tuple(rng.integers(SIZE, size=(2, 60)))] = np.arange(1, 61)
    field = seeds[tuple(ndimage.distance_transform_edt(seeds == 0, return_indices=True)[1])]
    onset, soil = rng.uniform(0, 60, 61)[field] + 2 * smooth_noise(2), 60 * smooth_noise(1)
    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500000, 0, -30, 5300000)}
    profile = {"driver": "GTiff", "width": SIZE, "height": SIZE, "count": 1, **grid}
    truth = []
    for day, date in zip(DAYS, DATES, strict=True):
        green, cloud = 1 / (1 + np.exp((onset - day) / 8)), smooth_noise(7) > 0.6
        red, nir = (
            soil + rng.normal(level, 15) for level in (1400 - 1000 * green, 2000 + 2200 * green)
        )
        layers = {
            "B04": np.where(cloud, 6000, red).astype("int16"),
            "B8A": np.where(cloud, 6000, nir).astype("int16"),
            "Fmask": cloud.astype("uint8") << 1,
        }
        (folder / str(date)).mkdir(parents=True, exist_ok=True)
        for band, values in layers.items():
            with rasterio.open(
                folder / str(date) / f"{band}.tif", "w", dtype=values.dtype, **profile
            ) as file:
                file.write(values, 1)
        truth.append(nir)
    return np.array(truth)


def make_sea(path):
    """Eddies that drift along a coast, packed into 16 bits, with gaps under clouds and on land."""
    eddies, rows = smooth_noise(6), np.arange(SIZE)[:, None]
    truth = np.array(
        [19 - rows / 40 + np.roll(eddies, day // 10, axis=1) + day / 30 for day in DAYS]
    )
    truth[:, rows + 5 * smooth_noise(6) > 80] = np.nan
    clouds = np.array([smooth_noise(6) > 0.6 for _ in DAYS])
    grid = {"time": DATES, "lat": 35 + np.arange(SIZE) / 50, "lon": -5 + np.arange(SIZE) / 50}
    sst = xr.DataArray(np.where(clouds, np.nan, truth), grid, name="sst", attrs={"units": "degC"})
    sst.to_netcdf(
        path, encoding={"sst": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32768}}
    )
    return truth


def fill(*arguments):
    command = [sys.executable, "-m", "tcomplete", "fill", "--overwrite", *map(str, arguments)]
    subprocess.run(command, check=True)


def near_infrared(folder):
    with rasterio.open(folder / str(DATES[SHOWN]) / "B8A.tif") as file:
        return file.read(1)


def temperature(path):
    return xr.load_dataarray(path)[SHOWN].to_numpy()


def draw(rows, path):
    figure, axes = plt.subplots(2, 3, figsize=(5.4, 3.8), layout="constrained")
    for panels, (name, colours, pictures) in zip(axes, rows, strict=True):
        limits = {"vmin": np.nanmin(pictures[-1]), "vmax": np.nanmax(pictures[-1])}
        palette = plt.get_cmap(colours).with_extremes(bad="0.85")
        for panel, picture in zip(panels, pictures, strict=True):
            panel.imshow(picture, palette, origin="lower", interpolation="nearest", **limits)
            panel.set(xticks=[], yticks=[])
        panels[0].set_ylabel(name)
    for panel, title in zip(axes[0], ("Input", "Filled", "Truth"), strict=True):
        panel.set_title(title, size="medium")
    figure.savefig(path, dpi=110)


def main(folder):
    land, sea = make_scenes(folder / "scenes"), make_sea(folder / "sst.nc")
    fill(folder / "scenes", "--mask-bits", "1,3", "-o", folder / "clear")
    fill(folder / "sst.nc", "-o", folder / "filled.nc")
    stack = [near_infrared(folder / name) for name in ("scenes", "clear")]
    water = [temperature(folder / name) for name in ("sst.nc", "filled.nc")]
    rows = [
        (
            "Near infrared",
            "YlGn",
            [np.where(stack[0] == 6000, np.nan, stack[0]), stack[1], land[SHOWN]],
        ),
        ("Sea temperature", "inferno", [*water, sea[SHOWN]]),
    ]
    draw(rows, folder / "earth.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "clouds"))
