"""Import users' code. Nothing else does, and no scenario or bag ever names what is imported."""

import ast
import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_loader
from pathlib import Path

from adcs_core.errors import InputError

ENTRY_POINT_GROUP = "adcs.plugins"
_OUR_FOLDER = str(Path(__file__).parents[2] / "adcs_")
_LOADED: dict[Path, bytes] = {}  # the text of each file


Source = str | os.PathLike[str]


def load_plugins(sources: Source | Iterable[Source]) -> list[str]:
    """Import each file or module. Return names that find the same ones from any folder.

    A file that has been edited since it was loaded is run again.
    """
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    return [_load(os.fspath(source)) for source in listed]


def _load(source: str) -> str:
    path = Path(os.path.expanduser(source))
    is_module = all(map(str.isidentifier, source.split("."))) and path.suffix != ".py"
    if not is_module and not path.is_file():
        raise InputError(f"plug-in {source}: there is no such file")
    with _explained(source):
        if is_module:
            import_module(source)
            return source
        _load_file(path.resolve())
        return str(path.resolve())


def _load_file(path: Path) -> None:
    """As for a script, the file may import its neighbours."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    name = path.stem
    if not _is_module(name, path):  # such as control.py, where python-control is installed
        name = f"adcs_plugin_{sha256(bytes(path)).hexdigest()[:12]}"
    text = path.read_bytes()
    if name in sys.modules and _LOADED.setdefault(path, text) == text:
        return
    _check_neighbours(path, {path})
    _LOADED[path] = text
    loader = SourceFileLoader(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec
    module = sys.modules[name] = module_from_spec(spec)
    try:  # from the source: Python's own cache misses an edit within the same second
        exec(loader.source_to_code(text, str(path)), vars(module))
    except BaseException:
        del sys.modules[name]
        raise


def _check_neighbours(path: Path, seen: set[Path]) -> None:
    """Python has one module of each name, and would silently give the file another's."""
    for node in ast.walk(ast.parse(path.read_bytes(), path)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            if node.level:
                raise InputError(
                    "has a relative import, so load it by its module name, as in package.module"
                )
            names = [node.module or ""]
        for name in (name.partition(".")[0] for name in names):
            for file in {path.with_name(f"{name}.py"), path.parent / name / "__init__.py"} - seen:
                if not file.is_file():
                    continue
                if not _is_module(name, file.resolve()):
                    raise InputError(
                        f"imports {name}, but another module has the same name; rename {file}"
                    )
                seen.add(file)
                if file.parent == path.parent:
                    _check_neighbours(file, seen)


def _is_module(name: str, path: Path) -> bool:
    try:
        spec = find_spec(name) if name.isidentifier() else None
    except ValueError:
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve() == path)


@contextmanager
def _explained(source: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            hint = f"; did you mean {source}.py?" if os.path.isfile(f"{source}.py") else ""
            raise InputError(f"plug-in {source}: is not an installed module{hint}") from None
        raise InputError(f"plug-in {source}: {describe_exception(error)}") from error


@cache
def load_installed() -> None:
    """Import what installed packages offer. One that is broken must not stop other runs."""
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            with _explained(entry.module):
                entry.load()
        except InputError as error:
            print(f"Warning: {error}", file=sys.stderr)


def describe_exception(error: BaseException, file: str = "") -> str:
    """Say what was raised, at the innermost line of `file`, or else the first of users' code."""
    what = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    what = " ".join(what.split())[:500].removesuffix(":")
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} ({error.filename}:{error.lineno})"
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OUR_FOLDER, "<frozen"))
        if Path(frame.filename).parent.name not in ("importlib", "metadata")
        if Path(frame.filename).name != "contextlib.py"
    ]
    file = file or next((frame.filename for frame in frames), "")
    own = [frame for frame in frames if frame.filename == file] or frames[:1]
    return f"{what} ({own[-1].filename}:{own[-1].lineno})" if own else what
