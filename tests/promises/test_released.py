"""What a release offered, it offers for good. `release-*.txt` lists that, one promise a line.
Release 0.1.0 is commit 7160677, and 0.2.0 is commit 7bbed3d.

To record a release, run this file as a script in an empty folder, with that release installed. It
prints what no earlier one promised.
"""

import dataclasses
import inspect
import json
import re
import shutil
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner

import tcomplete
from tcomplete.cli import main

RELEASES = Path(__file__).parent.glob("release-*.txt")
PROMISED = {line for release in RELEASES for line in release.read_text().splitlines()}
COMMANDS = {
    "fill": "fill holed.npy --method linear -o filled.npy --json",
    "score": "score whole.npy filled.npy --json",
    "info": "info holed.npy --json",
    "bench": "bench whole.npy --only smooth -o bench --json",
}


def command_line():
    for name in main.list_commands(None):
        command = main.get_command(None, name)
        yield f"command {name}"
        for place, parameter in enumerate(command.params):
            if isinstance(parameter, click.Argument):
                yield f"argument {name} {place}"
                continue
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"flag {name} {flag}{'' if parameter.is_flag else ' VALUE'}"
                choices = getattr(parameter.type, "choices", ())
                yield from (f"choice {name} {flag} {choice}" for choice in choices)


def library():
    for module in (tcomplete, tcomplete.algebra):
        for name in module.__all__:
            found, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"name {path}"
            if inspect.isfunction(found) or dataclasses.is_dataclass(found):
                yield from parameters(path, found)
            if inspect.isclass(found):
                yield from (f"base {path} {base.__name__}" for base in found.__mro__[1:-1])
                own = (member for member in vars(found) if not member.startswith("_"))
                yield from (f"member {path}.{member}" for member in own)


def parameters(path, function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"parameter {path} {where} {name}{default}"


def files_and_json():
    whole = np.fromfunction(lambda y, x, k: 9 + np.sin(x / 5 + k / 3) * y, (24, 28, 6))
    np.save("whole.npy", whole)
    np.save("holed.npy", np.where(np.arange(whole.size).reshape(whole.shape) % 5, whole, np.nan))
    for name, line in COMMANDS.items():
        yield from fields(f"field {name} ", json.loads(invoke(line)))
    invoke("run whole.npy --sr 0.5 --method linear -o out")
    yield from (f"file {path.name}" for path in Path("out").rglob("[!.]*.*") if path.is_file())
    yield from fields("field results.json ", json.loads(Path("out/results.json").read_text()))
    header = Path("out/results.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    yield from (f"column {place} {name}" for place, name in enumerate(header.split(",")))


def invoke(line):
    result = CliRunner().invoke(main, line.split())
    assert result.exit_code == 0, result.output
    return result.stdout


def fields(prefix, value):
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        if key != "trials":  # Its keys are the methods that happened to be tried.
            yield from fields(f"{prefix}{key}.", inner)
    for inner in value if isinstance(value, list) else ():
        yield from fields(prefix, inner)


def extensions(suffixes):
    """Each is tried with a stack, a gray picture and a colour one, until one of them is written."""
    ramp = np.arange(48 * 64 * 5).reshape(48, 64, 5) % 200 + 1
    ramp[2, 3] = 0
    sources = {
        "stack.npy --axes HWD": ramp,
        "gray.npy": ramp[..., 0],
        "colour.npy --axes HWC --color": ramp[..., :3],
    }
    for source, values in sources.items():
        np.save(source.split()[0], values.astype(np.uint8))
    fill = "fill {} --nodata 0 --method linear -o {}".format
    invoke(fill("stack.npy", "video.mkv"))
    for suffix in suffixes:
        Path(suffix[1:]).mkdir()
        file = f"{suffix[1:]}/a{suffix}"
        if any(succeeds(fill(source, file)) for source in sources):
            yield f"writes {suffix}"
        else:  # Video is known by its content, once its extension has been accepted.
            shutil.copyfile("video.mkv", file)
        if succeeds(f"info {file}") or succeeds(f"info {file} --size 64x48 --pix-fmt gray"):
            yield f"reads {suffix}"


def succeeds(line):
    return CliRunner().invoke(main, line.split()).exit_code == 0


def suffixes_in_the_source():
    source = "".join(
        path.read_text("utf-8") for path in Path(tcomplete.__file__).parent.rglob("*.py")
    )
    return sorted(set(re.findall(r'"(\.[a-z0-9]{2,5})"', source)))


def promises(suffixes):
    return {*command_line(), *library(), *files_and_json(), *extensions(suffixes)}


def test_everything_released_is_still_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert PROMISED
    suffixes = {line.split()[1] for line in PROMISED if line.startswith(("reads ", "writes "))}
    assert sorted(PROMISED - promises(sorted(suffixes))) == []


if __name__ == "__main__":
    print("\n".join(sorted(promises(suffixes_in_the_source()) - PROMISED)))
