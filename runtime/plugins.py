"""A user's own code: loaded from a file, blamed by name when it fails, and sent whole to workers."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import inspect
import pickle
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from .errors import WindtruthError, suggestion, warn

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_loaded: dict[Path, tuple[bytes, ModuleType]] = {}  # each file's source when it was run, and the module that it gave


def load(reference: str, role: str, folder: Path | None = None) -> Any:
    """The object that `file.py:name` or `module:name` refers to. `role` says what it is, for messages.

    A file is looked for in the working folder and then in `folder`. It runs once, and again only if it has changed.
    """
    source, _, name = reference.rpartition(":")
    try:
        path = _find_file(source, folder)
        module = _run_file(path) if path else _import(source)
    except (Exception, SystemExit) as error:
        raise WindtruthError(
            f"The {role} {reference} cannot be loaded{_last_own_line(error)} ({type(error).__name__}: {error}). "
            "Name it as file.py:name or module:name."
        ) from error
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        hint = f" {suggestion(name, defined)}" if defined else ""
        raise WindtruthError(f"The {role} {reference} cannot be loaded: {source} has no '{name}'.{hint}") from None


def _find_file(source: str, folder: Path | None) -> Path | None:
    relative = Path(source if source.endswith(".py") else source.replace(".", "/") + ".py")
    places = [relative, folder / relative] if folder else [relative]
    files = [place.resolve() for place in places if place.is_file()]
    if len(files) == 2 and files[0].read_bytes() != files[1].read_bytes():
        warn(f"{relative} in the working folder was used, and not {files[1]}, which differs from it.")
    if not files and source.endswith(".py"):
        raise FileNotFoundError(f"there is no {' or '.join(map(str, places))}")
    return files[0] if files else None


def _run_file(path: Path) -> ModuleType:
    source = path.read_bytes()
    if path in _loaded and _loaded[path][0] == source:
        return _loaded[path][1]
    _search_last(path.parent)
    name = f"windtruth_user_{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Python's cache of compiled files would miss an edit that is made within a second and keeps the file's size.
    exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    _loaded[path] = source, module
    return module


def _import(name: str) -> ModuleType:
    _search_last(Path.cwd())
    return importlib.import_module(name)


def _search_last(folder: Path) -> None:
    """Let the user's files import each other, without one of them shadowing a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def is_built_in(thing: Any) -> bool:
    module = thing.__globals__.get("__name__") if isinstance(thing, FunctionType) else getattr(thing, "__module__", "")
    return str(module).startswith("windtruth.")


def name_of(thing: Any) -> str:
    return str(getattr(thing, "__name__", type(thing).__name__))


def _is_library(file: str) -> bool:
    package = Path(__file__).parents[1]
    ours = (
        Path(file).is_relative_to(package)
        and (package / Path(file).relative_to(package).parts[0] / "py.typed").exists()
    )
    return ours or file.startswith((*_LIBRARY_FOLDERS, "<frozen")) or "site-packages" in Path(file).parts


def _last_own_line(error: BaseException) -> str:
    """Where the user's own code last stood when it failed."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.filename.endswith((".py", ">")) and not _is_library(frame.filename)]
    if not own:
        return ""
    file, line = own[-1].filename, own[-1].lineno
    # Code from a notebook has no file, and code that was sent to a worker may have lost its file's name.
    return f" at {Path(file).name}, line {line}" if file.endswith(".py") else f" in {own[-1].name}, line {line}"


@contextmanager
def blamed(function: Any, title: str) -> Iterator[None]:
    """Turn an exception in a user's function into bad input, whose message starts with `title`."""
    if is_built_in(function):
        yield
        return
    try:
        yield
    except (Exception, SystemExit) as error:
        raise WindtruthError(f"{title} failed{_last_own_line(error)}: {type(error).__name__}: {error}") from error


def _own_module(thing: Any) -> ModuleType | None:
    """The file of the user's that defines it. A notebook, a running script and an installed package are none."""
    module = inspect.getmodule(thing)
    file = getattr(module, "__file__", None)
    return module if file and not _is_library(file) and module is not sys.modules["__main__"] else None


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


def _used_by(thing: Any) -> list[Any]:
    if isinstance(thing, FunctionType):
        used = [thing.__globals__.get(name) for name in _global_names(thing.__code__)]
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # a cell that is not filled yet
                used.append(cell.cell_contents)
        return used
    return [*vars(thing).values(), *getattr(thing, "__bases__", ())]


def _own_code(things: Iterable[Any]) -> list[Any]:
    """The user's functions, classes and modules among these, and all of theirs that those use."""
    found: dict[int, Any] = {}
    waiting = list(things)
    for thing in waiting:
        if not isinstance(thing, FunctionType | ModuleType | type):
            thing = (
                getattr(thing, "func", None) if hasattr(type(thing), "func") else type(thing)
            )  # a partial, or any object
        if id(thing) not in found and (getattr(thing, "__module__", "") == "__main__" or _own_module(thing)):
            found[id(thing)] = thing
            waiting += _used_by(thing)
    return list(found.values())


def source_of(thing: Any) -> bytes:
    """The whole file that defines it or, in a notebook or a running script, its own lines."""
    with suppress(OSError, TypeError):
        module = _own_module(thing)
        return Path(str(module.__file__)).read_bytes() if module else inspect.getsource(thing).encode()
    code = getattr(thing, "__code__", None)
    if code is None:
        return name_of(thing).encode()
    constants = [constant for constant in code.co_consts if isinstance(constant, int | float | str)]
    return bytes(code.co_code) + repr((code.co_names, constants)).encode()


def code_digest(things: Iterable[Any]) -> str:
    """Changes when the user's code behind these does. Empty if there is none."""
    sources = sorted({source_of(thing) for thing in _own_code(things)})
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12] if sources else ""


@dataclass
class Sent:
    """A function that was `packed`. A worker unpacks it at its first call."""

    content: bytes

    @cached_property
    def _function(self) -> Any:
        return pickle.loads(self.content)

    def __call__(self, job: Any) -> Any:
        return self._function(job)


def packed(work: Any, code: Iterable[Any]) -> bytes:
    """`work` pickled with the user's `code` inside, so that a worker need not have their files."""
    modules = set(filter(None, map(_own_module, _own_code(code))))
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise WindtruthError(f"Your code cannot be sent to a worker ({error}). Give --workers 1.") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
