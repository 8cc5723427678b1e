"""Loading the file of a user's MP as Python would, with the modules that lie beside it."""

import ast
import contextlib
import importlib.util
import re
import sys
import threading
import traceback
from collections.abc import Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from mps.core.errors import InputError
from mse.parallel.user_code import forget, is_installed, place_of, user_modules

_LOADING = threading.RLock()
_neighbours: dict[ModuleType, bytes] = {}
"""The modules that the latest file's folder has supplied, each with its source at the time."""
_folders: list[str] = []
"""Those put on the import path, for what an MP imports only when it is called."""


def load_file(path: Path) -> ModuleType:
    """Run the file afresh, as a module. What it imports is looked for first in its own folder."""
    file = path.resolve()
    packages = _packages_of(file)
    name = ".".join([*packages, "user_" + re.sub(r"\W", "_", file.stem)])
    spec: Any = importlib.util.spec_from_file_location(name, file)
    module = importlib.util.module_from_spec(spec)
    folders = list(dict.fromkeys([str(file.parent), str(file.parents[len(packages)])]))
    with _LOADING, _importing_from(folders):
        others = sys.modules.keys() - {each.__name__ for each in _neighbours}
        sys.modules[name] = module
        try:
            exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            sys.modules.pop(name, None)
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(file)]
            place = f"{path}{''.join(lines[-1:])}"
            raise InputError(f"{place}: {type(error).__name__}: {error}") from error
        late = _import_early(module, folders, others)
    vars(module)["__late_imports__"] = {name: _origin(name, folders) for name in sorted(late)}
    return module


def check_late_imports(function: Any) -> None:
    """Stop if a function from `load_file` would, when called, import another folder's module."""
    namespace = getattr(function, "__globals__", {})
    for name, own in namespace.get("__late_imports__", {}).items():
        loaded = getattr(sys.modules.get(name), "__file__", None)
        found = str(Path(loaded).resolve()) if loaded else _origin(name, sys.path)
        if not is_installed(name) and found != own:
            raise InputError(
                f"{namespace['__file__']} imports {name} inside a function, and would get {found} "
                f"in place of {own}. Import it at the top of the file, or rename one of the two."
            )


def _import_early(module: ModuleType, folders: list[str], others: set[str]) -> set[str]:
    """Import the neighbours that functions would import later, so that their edits are watched."""
    tried: set[str] = set()
    while True:
        sources = [module, *(each for k, each in _modules_in(folders).items() if k not in others)]
        wanted = {name for each in sources for name in _late_imports(each)}
        new = {name for name in wanted - tried if _origin(name.partition(".")[0], folders)}
        if not new:
            return {name.partition(".")[0] for name in tried}
        tried |= new
        for name in sorted(new):
            with contextlib.suppress(Exception):  # The function will meet the error, if it matters.
                importlib.import_module(name)


def _packages_of(file: Path) -> list[str]:
    """The packages that hold the file, outermost first, so that relative imports work."""
    packages: list[str] = []
    for folder in file.parents:
        if not (folder.name.isidentifier() and (folder / "__init__.py").is_file()):
            break
        packages.insert(0, folder.name)
    return packages


@contextlib.contextmanager
def _importing_from(folders: list[str]) -> Iterator[None]:
    """Python keeps one module of each name, so those of other folders make way meanwhile."""
    importlib.invalidate_caches()
    own = _modules_in(folders)
    if any(each.__name__ not in own or _source(each) != was for each, was in _neighbours.items()):
        forget(each.__name__ for each in _neighbours if sys.modules.get(each.__name__) is each)
        _neighbours.clear()
    before = user_modules()
    clashing = {
        top
        for top in {name.partition(".")[0] for name in before.keys() - own.keys()}
        if _origin(top, folders) or (top not in before and PathFinder.find_spec(top, folders))
    } - {"__main__"}
    hidden = [name for name in list(sys.modules) if name.partition(".")[0] in clashing]
    namesakes = {name: sys.modules.pop(name) for name in hidden}
    sys.path[:0] = folders
    try:
        yield
    finally:
        for name, module in _modules_in(folders).items():
            if name not in before and name not in namesakes:
                _neighbours[module] = _source(module)
        sys.modules.update(namesakes)
        for folder in folders:
            sys.path.remove(folder)
        _keep_on_path(folders)


def _keep_on_path(folders: list[str]) -> None:
    """They go last, where they hide no installed package; among themselves, the latest first."""
    others = [each for each in sys.path if each not in _folders]
    _folders[:] = [each for each in dict.fromkeys([*folders, *_folders]) if each not in others]
    sys.path[:] = others + _folders


def _modules_in(folders: list[str]) -> dict[str, ModuleType]:
    """The imported modules that come from these folders."""
    return {
        name: module
        for name, module in user_modules().items()
        if any(
            Path(place_of(module)).resolve().is_relative_to(Path(folder, top))
            for folder in folders
            for top in (name.partition(".")[0], f"{name}.py")
        )
    }


def _origin(name: str, folders: list[str]) -> str | None:
    spec = PathFinder.find_spec(name, folders)
    return str(Path(spec.origin).resolve()) if spec and spec.origin else None


def _source(module: ModuleType) -> bytes:
    path = Path(place_of(module))
    return path.read_bytes() if path.is_file() else b""


def _late_imports(module: ModuleType) -> Iterator[str]:
    """The names of what the module imports inside its functions."""
    functions = (n for n in ast.walk(ast.parse(_source(module))) if isinstance(n, ast.FunctionDef))
    for node in (node for function in functions for node in ast.walk(function)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
