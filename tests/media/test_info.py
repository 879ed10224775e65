import subprocess
import sys

import numpy as np
import pytest
import rasterio


def test_gaps_are_counted_and_left_out_of_the_range(command, info, tmp_path):
    data = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    data[..., 0], data[1, 2, 3] = np.nan, np.inf
    np.save(tmp_path / "a.npy", data)
    facts = info(tmp_path / "a.npy")
    assert [facts[key] for key in ("min", "max", "missing", "missing_slices")] == [1, 22, 7, 1]
    assert info(tmp_path / "a.npy", "--frames 0:1")["min"] is None
    text = command("info", tmp_path / "a.npy").stdout
    assert all(words in text for words in ("2 × 3 × 4", "1 to 22", "7 (29.2 %)", "--axes"))


def test_reading_flags_load_no_numpy():
    script = "import sys; from tcomplete.cli import main\n"
    script += "try: main()\nfinally: print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, "info", "--help"], capture_output=True)
    assert b"--frames" in done.stdout
    assert done.stdout.split()[-1] == b"False"


@pytest.mark.parametrize(
    ("name", "shape", "dtype", "more"),
    [
        ("cave/pompoms_ms", (512, 512, 31, 1), "uint16", {}),
        ("cave/watercolors_ms", (512, 512, 31, 1), "uint8", {}),
        ("video/akiyo_qcif.mp4", (144, 176, 300, 1), "uint8", {"min": 0, "max": 222}),
        ("video/suzie_qcif.mat", (144, 176, 150, 1), "uint8", {"min": 32, "max": 249}),
        ("gaps/hls_clouds", (248, 248, 30, 1), "float32", {"crs": "EPSG:32615", "nodata": "nan"}),
        ("formats/vid_explosion.mat", (80, 128, 100, 3), "uint8", {"variable": "vid"}),
        ("formats/corn-kernel-hyperspectral.raw", (31, 43, 580, 1), "uint16", {"max": 2887}),
        ("formats/L7_ETMs.tif", (352, 349, 6, 1), "uint8", {}),
        ("formats/RGB.byte.tif", (718, 791, 3, 1), "uint8", {"nodata": 0, "min": 1}),
        ("formats/img3d.tif", (61, 57, 31, 1), "uint16", {}),
        ("formats/cosmos1650_yuv444_10bpc_p3pq.y4m", (428, 1024, 1, 1), "uint16", {"peak": 1023}),
        ("formats/CiscoVT2people_160x96_6fps.yuv", (96, 160, 5, 1), "uint8", {"frame_rate": 6}),
        ("formats/demo.avi", (48, 48, 51, 1), "uint8", {"frame_rate": 15}),
        ("formats/no_time_for_that_tiny.gif", (25, 14, 24, 1), "uint8", {}),
    ],
)
def test_real_files(info, data_dir, name, shape, dtype, more):
    facts = info(data_dir / name)
    expected = dict(zip(("height", "width", "depth", "channels"), shape, strict=True))
    expected |= {"dtype": dtype, **more}
    assert {key: facts[key] for key in expected} == expected


def test_declarations_are_shown_and_applied(command, info, tmp_path):
    stored = np.array([[[2, 4], [254, 255]]] * 2, "u1")
    place = rasterio.Affine(30, 0, 0, 0, -30, 0)
    profile = {"dtype": "uint8", "nodata": 255, "transform": place}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 2, **profile) as file:
        file.write(stored)
        file.update_tags(valid_range="0, 100")
        file.scales, file.offsets, file.units = (0.5, 2), (1, 1), ("K", "K")
    facts = info(tmp_path / "a.tif")
    expected = {"missing": 4, "max": 4, "physical_range": [2, 9], "scales": [0.5, 2], "unit": "K"}
    assert {key: facts[key] for key in expected} == expected
    assert "valid range  0 to 100" in command("info", tmp_path / "a.tif").stdout
