"""Finding the files that a user's module is made of, without running any of them."""

import ast
import importlib.util
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import NamedTuple

_LIBRARY_FOLDERS = (
    sysconfig.get_path("stdlib"),
    site.getusersitepackages(),
    *site.getsitepackages(),
)


class Source(NamedTuple):
    """A module's file, and what it held when it was read."""

    path: str
    content: bytes

    def compiled(self) -> CodeType:
        """Return the code of exactly these bytes."""
        return compile(self.content, self.path, "exec", dont_inherit=True)


class SourceLoader(SourceFileLoader):
    """Loads a module from bytes that were read earlier, and never from a .pyc file."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self.source = source

    def get_code(self, fullname: str | None) -> CodeType:
        return self.source.compiled()


def user_sources(root: str) -> dict[str, Source]:
    """Return, by name, a module and the user's other modules that it imports, directly or not.

    A module is the user's if it shares the root's package, or is not part of an installed library.
    """
    sources: dict[str, Source] = {}
    specs: dict[str, ModuleSpec | None] = {}
    waiting = [root]
    while waiting:
        name = waiting.pop()
        parent, top = name.rpartition(".")[0], name.partition(".")[0]
        if name in specs or (top == "twrc" and name != root):
            continue
        if parent and parent not in specs and top != "twrc":
            waiting += name, parent
            continue
        spec = specs[name] = _find(name, specs.get(parent))
        if not (spec and spec.origin and Path(spec.origin).is_file()):
            continue
        if top != root.partition(".")[0] and _is_installed(spec.origin):
            continue
        sources[name] = Source(spec.origin, Path(spec.origin).read_bytes())
        package = parent if spec.submodule_search_locations is None else name
        waiting += _imported_names(sources[name].content, package)
    return sources


def is_user_module(name: str, path: object, root: str) -> bool:
    """Whether a module is the running script, or the user's Python source as seen from `root`."""
    top = name.partition(".")[0]
    in_package = top == root.partition(".")[0] and top not in sys.stdlib_module_names
    if name == "__main__" or top == "twrc" or not str(path).endswith(".py"):
        return name == "__main__" or (in_package and name == root and path is None)
    return in_package or not _is_installed(str(path))


def finds_user_module(name: str, root: str) -> bool:
    """Whether importing this top-level name would give one of the user's modules."""
    if not (spec := name.isidentifier() and _find(name, None)):
        return False
    folder = next(iter(spec.submodule_search_locations or ()), None)  # It may have no __init__.py.
    return is_user_module(name, spec.origin or (folder and f"{folder}/__init__.py"), root)


def _is_installed(path: str) -> bool:
    """Whether a file belongs to Python or to an installed library."""
    return path.startswith(tuple(f"{folder}/" for folder in _LIBRARY_FOLDERS))


def _find(name: str, parent: ModuleSpec | None) -> ModuleSpec | None:
    """Locate a module. One that the program has imported stays where Python found it."""
    module = sys.modules.get(name)
    spec: ModuleSpec | None = getattr(module, "__spec__", None)
    if module is not None and not isinstance(getattr(spec, "loader", None), SourceLoader):
        return spec or ModuleSpec(name, None, origin=getattr(module, "__file__", None))
    folders = parent.submodule_search_locations if parent else None
    if "." in name and not folders:
        return None
    for finder in sys.meta_path:
        try:
            if found := finder.find_spec(name, folders):
                return found
        except KeyError:  # A folder with no __init__.py, in a package that is not yet imported.
            found = ModuleSpec(name, None, is_package=True)
            leaf = name.rpartition(".")[2]
            found.submodule_search_locations = [str(Path(f, leaf)) for f in folders or ()]
            return found
        except (ImportError, AttributeError):
            continue
    return spec


def _imported_names(content: bytes, package: str) -> Iterator[str]:
    """Yield every name that may be a module, from imports at any depth of the code."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return  # The import itself will report the fault.
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(module=module, names=aliases, level=level):
                if level <= len(package.split(".")) * bool(package):
                    base = importlib.util.resolve_name("." * level + (module or ""), package)
                    yield from (base, *(f"{base}.{alias.name}" for alias in aliases))
            case ast.Call(
                func=ast.Name(id="import_module" | "__import__")
                | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                yield package + name if name.startswith(".") else name
