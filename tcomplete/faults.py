"""Reading an unexpected exception: where it arose, and which libraries had a hand in it."""

import re
import sys
import traceback
from types import FrameType, ModuleType

_WRONG_CALL = re.compile(r"keyword|positional|required argument|takes .*argument|is not callable")
_MOST_NAMED = 3


def origin(error: BaseException) -> str:
    """The name of the module that raised it."""
    return _module(_frames(error)[-1])


def is_library(module: str) -> bool:
    """Whether a module is part of Python, or of an installed package other than this one."""
    package = module.partition(".")[0]
    return package in sys.stdlib_module_names or _version(package) is not None


def is_in_the_code(error: BaseException) -> bool:
    """Whether no data could have caused it: a name that is missing, or a call that does not fit."""
    if isinstance(error, ImportError | NameError | Warning):
        return True
    if any(frame.f_code.co_name == "<module>" for frame in _frames(error)):
        return True
    if isinstance(error, AttributeError):
        return isinstance(error.obj, ModuleType) or not is_library(origin(error))
    if isinstance(error, TypeError) and _WRONG_CALL.search(str(error)):
        return not _builds_its_own_class(error)
    return False


def _builds_its_own_class(error: TypeError) -> bool:
    """A library fits itself, so the arguments came from the file, as Zarr's do from its JSON."""
    name, is_constructor, _ = str(error).partition(".__init__()")
    frame = _frames(error)[-1]
    caller, callee = (
        m.partition(".")[0] for m in (origin(error), _home(frame.f_globals.get(name)))
    )
    return bool(is_constructor) and caller == callee and is_library(caller)


def libraries(error: BaseException) -> list[str]:
    """The likeliest ones, with their versions: those it arose in, or else those in use there."""
    frames = _frames(error)
    modules = [_module(frame) for frame in reversed(frames)]
    ours = next((k for k, name in enumerate(modules) if name.startswith("tcomplete.")), None)
    suspects = [*modules[:ours], _home(error)]
    if isinstance(error, AttributeError):
        suspects.append(_home(error.obj))
    if isinstance(error, ImportError):
        suspects.append(error.name or "")
    if not _described(suspects) and ours is not None:
        frame = frames[-1 - ours]
        suspects = [_home(value) for value in (*frame.f_locals.values(), *frame.f_globals.values())]
    return _described(suspects)[:_MOST_NAMED]


def _frames(error: BaseException) -> list[FrameType]:
    """From the outermost. A `__getattr__` only reports what its caller asked for in vain."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    return [frame for frame in frames if frame.f_code.co_name != "__getattr__"] or frames


def _module(frame: FrameType) -> str:
    """Cython's frames may have no globals, but their functions' names begin with the module's."""
    return frame.f_globals.get("__name__") or frame.f_code.co_name


def _home(value: object) -> str:
    if isinstance(value, ModuleType):
        return value.__name__
    return str((value if isinstance(value, type) else type(value)).__module__)


def _version(package: str) -> str | None:
    module = sys.modules.get(package)
    if module is None or package == "tcomplete" or package in sys.stdlib_module_names:
        return None
    return vars(module).get("__version__")


def _described(modules: list[str]) -> list[str]:
    packages = dict.fromkeys(module.partition(".")[0] for module in modules)
    return [f"{package} {version}" for package in packages if (version := _version(package))]
