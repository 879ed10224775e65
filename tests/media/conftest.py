import json
import re
import subprocess
import warnings

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

from tcomplete import InputError


@pytest.fixture(scope="session")
def ffmpeg():
    """Run ffmpeg directly, as a reader and writer independent of ours."""

    def run(*arguments, feed=None, log=False):
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-y", *map(str, arguments)]
        done = subprocess.run(command, input=feed or b"", capture_output=True)
        assert done.returncode == 0, done.stderr.decode()[-800:]
        return done.stderr.decode() if log else done.stdout

    return run


@pytest.fixture(scope="session")
def noise():
    def make(shape, dtype="uint8", top=None, seed=0):
        rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
        if dtype.kind == "f":
            return rng.normal(size=shape).astype(dtype)
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, top or limits.max, shape, dtype, endpoint=True)

    return make


@pytest.fixture
def refused(capfd, tmp_path):
    """Check for a one-line error with these words, and for silence from the libraries."""

    def check(words, function, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            function(*arguments, **keywords)
        # The folder is named after the test, and so may hold the very words.
        assert re.search(words, str(caught.value).replace(str(tmp_path), ""))
        assert "\n" not in str(caught.value)
        assert capfd.readouterr().err == ""

    return check


@pytest.fixture(scope="session")
def save_raster():
    """Have GDAL write bands × rows × columns on a UTM grid. `edit` gets the open data set."""
    import rasterio
    from rasterio.transform import Affine

    def save(path, bands, edit=None, **settings):
        count, height, width = bands.shape
        grid = {"crs": "EPSG:32615", "transform": Affine(30, 0, 500000, 0, -30, 4100000)}
        profile = {"width": width, "height": height, "count": count, "dtype": bands.dtype}
        driver = {".img": "ENVI", ".jp2": "JP2OpenJPEG"}.get(path.suffix, "GTiff")
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, "w", driver, **profile | grid | settings) as file,
        ):
            if edit:
                edit(file)
            file.write(bands)
        return path

    return save


@pytest.fixture(scope="session")
def aside(tmp_path_factory):
    """A folder for the files of the fixtures below, which must not join a test's own."""
    return tmp_path_factory.mktemp("aside")


@pytest.fixture(scope="session")
def info(command):
    """What `info` says of a file, with its four sizes under "shape" too."""

    def describe(path, flags=""):
        facts = json.loads(command(f"info --json {flags}", path).stdout)
        return facts | {"shape": tuple(facts[n] for n in ("height", "width", "depth", "channels"))}

    return describe


@pytest.fixture(scope="session")
def repair(command):
    """The summary of `fill` by straight lines along depth, which hold their ends."""

    def fill(source, target, flags="", *more):
        line = f"fill --method linear --threads 1 --json {flags}"
        return json.loads(command(line, *more, source, "-o", target).stdout)

    return fill


@pytest.fixture(scope="session")
def opening(repair, aside):
    """Have `fill` open a file and stop before it reads the values, for want of a target."""
    return lambda path, flags="": repair(path, aside / "absent" / "out.npy", flags)


@pytest.fixture(scope="session")
def pass_through(repair, aside):
    """Have `fill` write a file of this shape with no value changed, and give its warnings.

    All but the last pixel are gaps outside the region, and those are passed through.
    """

    def write(source, target, flags, shape):
        last = np.zeros(shape[:3] if shape[:2] == (1, 1) else shape[:2], bool)
        last.flat[-1] = True
        np.save(mask := aside / "last.npy", last)
        flags += " --max-distance 0"
        summary = repair(source, target, flags, "--observed", mask, "--region", mask)
        assert summary["filled"] == 0
        return summary["warnings"]

    return write


@pytest.fixture(scope="session")
def copy(info, pass_through):
    """Write a file again, and give the warnings. `flags` are for reading, `writing` the rest."""

    def write(source, target, flags="", writing=""):
        return pass_through(source, target, f"{flags} {writing}", info(source, flags)["shape"])

    return write


def load_cube(path, facts):
    """A .npy file that `fill` wrote of this input, as height × width × depth × channels."""
    sizes, values = dict(zip("HWDC", facts["shape"], strict=True)), np.load(path)
    axes = "DHWC" if sizes["C"] in (3, 4) else "HWDC"
    if facts["format"] in ("npy", "npz", "mat", "hdf5"):
        axes = facts["axes"] + "".join(axis for axis in "HWDC" if axis not in facts["axes"])
    shape = [sizes[axis] for axis in axes]
    assert list(values.squeeze().shape) == [size for size in shape if size > 1]
    return values.reshape(shape).transpose([axes.index(axis) for axis in "HWDC"])


@pytest.fixture(scope="session")
def read(info, pass_through, aside):
    """The stored numbers of a file, in colour: height × width × depth × channels."""

    def convert(path, flags=""):
        facts = info(path, f"{flags} --color")
        pass_through(path, aside / "read.npy", f"{flags} --overwrite", facts["shape"])
        return load_cube(aside / "read.npy", facts)

    return convert


@pytest.fixture(scope="session")
def gaps(info, repair, aside):
    """Where `fill` finds gaps, with the axes of `read`. `marking` has the flags that add some."""

    def find(path, flags="", *marking):
        facts, found = info(path, f"{flags} --color"), aside / "flags.npy"
        flags += " --max-distance 0 --overwrite"
        # Floats mark the gaps that are left by NaN, and integers need a format with a mask.
        left = aside / ("left.npy" if facts["dtype"].startswith("float") else "left.tif")
        try:
            repair(path, left, flags, "--flags", found, *marking)
        except InputError as refusal:
            if "no gaps found" not in str(refusal):
                raise
            return np.zeros(facts["shape"], bool)
        return load_cube(found, facts) != 0

    return find


@pytest.fixture(scope="session")
def assert_holds(command, aside):
    """Have `score` confirm a file's physical values, or its luma. NaN stands for a gap."""

    def check(path, expected, flags=""):
        np.save(aside / "expected.npy", expected)
        scores = json.loads(command(f"score --json {flags}", path, aside / "expected.npy").stdout)
        assert (scores["rmse"], scores["ignored"]) == (0, np.isnan(expected).sum())

    return check


@pytest.fixture
def make_clip(ffmpeg, tmp_path):
    """Have ffmpeg write a noisy test pattern."""

    def make(name, *arguments, size="32x24", pix_fmt="yuv420p", frames=6, rate="25", pre=""):
        source = f"testsrc=s={size}:r={rate},trim=end_frame={frames},noise=alls=60:allf=t"
        source += f",format={pix_fmt}" + (f",{pre}" if pre else "")
        codec = ["-c:v", "ffv1"] if name.endswith("mkv") else []
        timing = ["-fps_mode", "passthrough"]
        ffmpeg(
            "-f", "lavfi", "-i", source, *arguments, *codec, *timing, "-strict", -1, tmp_path / name
        )
        return tmp_path / name

    return make


@pytest.fixture
def raw(ffmpeg):
    """The bytes of the frames, as ffmpeg decodes them."""

    def decode(path, *arguments):
        return ffmpeg("-i", path, *arguments, "-fps_mode", "passthrough", "-f", "rawvideo", "-")

    return decode


@pytest.fixture
def shown(ffmpeg):
    """What matches a pattern in ffmpeg's account of each frame."""

    def show(path, pattern):
        log = ffmpeg("-i", path, "-vf", "showinfo", "-f", "null", "-", log=True)
        return re.findall(pattern, log)

    return show


@pytest.fixture
def fill_folder():
    """Save pictures whose value is their place in `names`."""

    def fill(folder, names):
        folder.mkdir(parents=True, exist_ok=True)
        for value, name in enumerate(names):
            Image.fromarray(np.full((4, 5), value, np.uint8)).save(folder / name)
        return folder

    return fill


@pytest.fixture(
    params=[
        (["b_8.png", "b_9.PNG", "b_10.png"], [".b_7.png", "preview.png", "scene_RGB.bmp"]),
        (["1.png", "2.png", "3.png"], ["mask1.png", "2_copy.png"]),
        (["s2_400.tif", "s2_410.tif", "s2_420.tif"], ["s2_rgb.tif"]),
        (["450nm.png", "560nm.png", "840nm.png"], []),
        (["B07.tif", "B08.tif", "B8A.tif", "B09.tif"], []),
        (["S30_20230602.tif", "L30_20230607.tif", "S30_20230720.tif"], ["dem30.tif"]),
        (["x.A2022361.tif", "x.A2023009.tif", "x.A2023017.tif"], []),
        (["2022-11.tif", "2022-12.tif", "2023-02.tif"], []),
    ],
)
def series(request, fill_folder, tmp_path):
    """The folder in/in, with a series among other files, and the names of the series in order."""
    names, side_files = request.param
    folder = fill_folder(tmp_path / "in" / "in", names + side_files)
    (folder / "Thumbs.db").write_bytes(b"x")
    return folder, names
