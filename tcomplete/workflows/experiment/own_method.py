"""A user's own function `(data, observed) -> array`, named on the command line.

Only `OwnMethod.find` makes one, from what was typed. No result folder can name code to run.
"""

import hashlib
import importlib
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from tcomplete.errors import InputError
from tcomplete.workflows.failures import debugging

_LONGEST_MESSAGE = 300
_loading = threading.Lock()
_own_modules: set[str] = set()  # forgotten before each load, since their files may have changed


class MissingCodeError(InputError):
    """The file, module or function is not there."""


@dataclass(frozen=True)
class OwnMethod:
    """It names its code and holds none, so workers can be sent it."""

    module: Path | str  # a file, or a name to import
    function: str
    folder: Path  # searched first by its imports
    sha256: str = ""  # of its file, and of those in `folder` that loading it imports

    @classmethod
    def find(cls, text: str) -> Self:
        """From `file.py:function` or `package.module:function`."""
        module, _, function = text.rpartition(":")
        file = Path(os.path.expanduser(module))
        if file.is_file():
            found = cls(file.absolute(), function, file.absolute().parent)
        elif module.endswith(".py") or not all(map(str.isidentifier, module.split("."))):
            raise InputError(f"{module}: no such file; check the path in --method {text}")
        else:
            found = cls(module, function, Path.cwd())
        try:
            loaded, files = _load(found)
        except MissingCodeError:
            raise
        except (
            InputError
        ):  # Its cells will say why, and the workers may have a package that is missing here.
            return replace(found, sha256=_digest(_named_file(found)))
        found = replace(found, sha256=_digest(files))
        _functions[found] = loaded
        return found

    def __str__(self) -> str:
        module = self.module.name if isinstance(self.module, Path) else self.module
        return f"{module}:{self.function}"

    @property
    def source(self) -> str:
        return f"{self.module}:{self.function}"

    def load(self) -> None:
        """Import it now, so that a call's time is its own."""
        _function(self)

    def __call__(self, *arrays: Any) -> Any:
        function = _function(self)
        with _running(self):
            return function(*arrays)


_functions: dict[OwnMethod, Callable[..., Any]] = {}


def _function(method: OwnMethod) -> Callable[..., Any]:
    if method not in _functions:
        function, files = _load(method)
        if method.sha256 not in (_digest(files), _digest(_named_file(method))):
            raise InputError(
                "its code is not what it was when the run began; run the command again"
            )
        _functions[method] = function
    return _functions[method]


def _digest(files: list[Path]) -> str:
    digests = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _named_file(method: OwnMethod) -> list[Path]:
    """The module's own file, if it can be found without loading the module."""
    if isinstance(method.module, Path):
        return [method.module]
    with suppress(InputError), _running(method):
        spec = find_spec(method.module)
        return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []
    return []


def _load(method: OwnMethod) -> tuple[Callable[..., Any], list[Path]]:
    """The function, fresh from its files, and those files."""
    with _loading:
        while _own_modules:
            sys.modules.pop(_own_modules.pop(), None)
        importlib.invalidate_caches()
        before = set(sys.modules)
        try:
            with _running(method), _without_bytecode():
                module = _import(method.module)
        finally:
            new = set(sys.modules) - before
            _own_modules.update(name for name in new if _lies_in(method.folder, name))
        function: Any = module
        for name in method.function.split("."):
            function = getattr(function, name, None)
        if not callable(function):
            raise MissingCodeError(
                f"{method.module}: has no function {method.function!r}; "
                "name one that takes (data, observed)"
            )
        names = {module.__name__, *_own_modules}
        if isinstance(method.module, str):  # A package may pass on a function of its submodule.
            names.add(str(getattr(function, "__module__", "")))
        files = {name: file for name in names if (file := _source_file(name))}
        _own_modules.intersection_update(files)
        _own_modules.update(new & files.keys())
        return function, list({*files.values(), *_named_file(method)})


def _import(target: Path | str) -> ModuleType:
    if isinstance(target, str):
        try:
            return importlib.import_module(target)
        except ModuleNotFoundError as error:
            if not f"{target}.".startswith(f"{error.name}."):
                raise
            raise MissingCodeError(
                f"{target}: no such module; install it, or give its file as FILE.py:function"
            ) from None
    # Under its own name if that is free, so that the processes which it starts can import it.
    taken = target.stem in sys.modules or target.stem in sys.stdlib_module_names
    name = f"_{target.stem}_method" if taken else target.stem
    spec = spec_from_file_location(name, target.with_suffix(".py"))
    module = sys.modules[name] = module_from_spec(spec)  # type: ignore[arg-type]
    _own_modules.add(name)
    exec(compile(target.read_bytes(), target, "exec"), vars(module))
    return module


def _source_file(name: str) -> Path | None:
    file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    return file if file.suffix == ".py" and file.is_file() else None


def _lies_in(folder: Path, name: str) -> bool:
    """Whether the module was found through `folder`, and not in an environment kept there."""
    file, top = _source_file(name), name.partition(".")[0]
    if file is None or top == __name__.partition(".")[0]:
        return False
    return file == folder / f"{top}.py" or file.is_relative_to(folder / top)


@contextmanager
def _without_bytecode() -> Iterator[None]:
    """Python's cache misses an edit that keeps a file's length within one second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


@contextmanager
def _running(method: OwnMethod) -> Iterator[None]:
    """Let the user's code import from its folder, and turn whatever it raises into one line."""
    sys.path.insert(0, str(method.folder))
    try:
        yield
    except MissingCodeError:
        raise
    except (Exception, SystemExit) as problem:
        if debugging() and isinstance(problem, Exception):
            raise
        raise InputError(_describe(problem, method)) from problem
    finally:
        with suppress(ValueError):
            sys.path.remove(str(method.folder))


def _describe(problem: BaseException, method: OwnMethod) -> str:
    frames = [
        frame
        for frame in traceback.extract_tb(problem.__traceback__)
        if frame.filename not in (__file__, importlib.__file__)
        and not frame.filename.startswith("<")
        and "contextlib" not in frame.filename
    ]
    own = [frame for frame in frames if Path(frame.filename).parent == method.folder] or frames[:1]
    where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    detail = " ".join(str(problem).split())[:_LONGEST_MESSAGE]
    return f"it raised {type(problem).__name__}{where}" + (f": {detail}" if detail else "")
