"""Writes a module that makes a plugin again: its class and what that names, without the script around it."""

import ast
import builtins
import importlib
import inspect
import math
import re
import shutil
import site
import sys
import sysconfig
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from . import _definitions
from ._arrays import is_from
from ._definitions import Definition

_MOST_BYTES = 256 << 20


class CannotKeepError(Exception):
    pass


def version_of(package: str) -> str:
    return str(getattr(importlib.import_module(package), "__version__", ""))


def _is_the_users(module: ModuleType | None) -> bool:
    """A script, a notebook, or a module that is not installed."""
    if module is None or module.__spec__ is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    installed: list[str | Path] = [
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(__file__).parent,
    ]
    return (
        file is not None
        and "site-packages" not in file
        and not any(map(Path(file).is_relative_to, installed))
    )


class Transcript:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.stem = re.sub(r"\W", "_", name) + "_plugin"
        self.imports: dict[str, None] = {}
        self.statements: list[str] = []
        self.defined: dict[str, Any] = {}
        self.copied: set[str] = set()
        # The installed ones that it needs, and what could not be kept.
        self.packages: set[str] = set()
        self.lacks: list[str] = []
        self.arrays = 0

    def write(self, plugin: Any) -> str:
        """Returns the name of the file, whose PLUGIN is the class or the instance."""
        self.define("PLUGIN", plugin, None)
        # A script sets this apart from its plugin, whose every result it changes.
        if "jax" in self.packages and sys.modules["jax"].config.jax_enable_x64:
            self.imports = {'import jax\n\njax.config.update("jax_enable_x64", True)': None} | self.imports
        parts = [_definitions.HEADER + "\n" + "\n".join(self.imports), *self.statements]
        (self.folder / f"{self.stem}.py").write_text("\n\n\n".join(parts) + "\n", "utf-8")
        return f"{self.stem}.py"

    def define(self, name: str, value: Any, user: Definition | None) -> None:
        if name in self.defined:
            if self.defined[name] is not value:
                self.lacks.append(f"one of two things that are both called {name}")
            return
        try:
            self.bind(name, value)
        except (CannotKeepError, RecursionError) as error:
            if assignment := user and _definitions.of_assignment(name, user):
                self.defined[name] = value
                self.copy_statement(assignment)
            else:
                self.lacks.append(str(error) if user is None else f"{name}, which is {error}")

    def bind(self, name: str, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.need_module(value)
            self.imports[
                f"import {name}" if value.__name__ == name else f"import {value.__name__} as {name}"
            ] = None
        elif (text := self.expression(value)) != name:
            self.statements.append(f"{name} = {text}")
        self.defined[name] = value

    def need_module(self, module: ModuleType) -> None:
        top = module.__name__.split(".")[0]
        if not _is_the_users(module):
            if top not in sys.stdlib_module_names:
                self.packages.add(top)
            return
        file = getattr(module, "__file__", None)
        if file is None or top == "__main__":
            raise CannotKeepError(f"the module {module.__name__}")
        if module.__name__ in self.copied:
            return
        self.copied.add(module.__name__)
        parts = module.__name__.split(".")
        place = self.folder.joinpath(*(parts if hasattr(module, "__path__") else parts[:-1]), Path(file).name)
        place.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, place)
        for each in [sys.modules.get(".".join(parts[:-1])), *vars(module).values()]:
            is_code = inspect.isclass(each) or inspect.isfunction(each)
            if used := each if isinstance(each, ModuleType) else is_code and sys.modules.get(each.__module__):
                self.need_module(used)

    def copy_statement(self, definition: Definition) -> None:
        for name in definition.outer_names():
            if name in definition.scope and not name.startswith("__"):
                self.define(name, definition.scope[name], definition)
            elif not hasattr(builtins, name) and not name.startswith("__") and name not in self.defined:
                self.lacks.append(f"the value of {name}")
        self.imports |= dict.fromkeys(f"import {name}" for name in definition.submodules())
        self.statements.append(definition.text)

    def expression(self, value: Any) -> str:
        if type(value) is float:
            return repr(value) if math.isfinite(value) else f'float("{value}")'
        if value is None or type(value) in (bool, int, str, bytes, complex, range):
            return repr(value)
        if type(value) in (list, tuple, set, frozenset):
            items = f"[{', '.join(map(self.expression, value))}]"
            return items if type(value) is list else f"{type(value).__name__}({items})"
        if type(value) is dict:
            return (
                "{"
                + ", ".join(f"{self.expression(key)}: {self.expression(each)}" for key, each in value.items())
                + "}"
            )
        if type(value) is np.ndarray or isinstance(value, np.generic) or is_from("jax", "Array", value):
            return self.array(value)
        if is_from("scipy.sparse", "issparse", value):
            self.imports["import scipy.sparse"] = None
            self.packages.add("scipy")
            sys.modules["scipy.sparse"].save_npz(self.new_file(value.data.nbytes), value)
            return f"scipy.sparse.load_npz({self.last_file()})"
        return self.imported(value) or self.defined_by_source(value) or self.instance(value)

    def new_file(self, size: int) -> Path:
        if size > _MOST_BYTES:
            raise CannotKeepError(f"an array of {size >> 20} MB")
        self.arrays += 1
        return self.folder / f"{self.stem}_{self.arrays}.npz"

    def last_file(self) -> str:
        self.imports["import os"] = None
        return f'os.path.join(os.path.dirname(__file__), "{self.stem}_{self.arrays}.npz")'

    def array(self, value: Any) -> str:
        array = np.asarray(value)
        if array.dtype.hasobject:
            raise CannotKeepError("an array of objects")
        np.savez_compressed(self.new_file(array.nbytes), array)
        package = "numpy" if isinstance(value, np.ndarray | np.generic) else "jax.numpy"
        self.imports |= {"import numpy": None, f"import {package}": None}
        self.packages.add(package.split(".")[0])
        loaded = f'numpy.load({self.last_file()})["arr_0"]'
        return (
            loaded + "[()]"
            if isinstance(value, np.generic)
            else loaded
            if package == "numpy"
            else f"{package}.asarray({loaded})"
        )

    def imported(self, value: Any) -> str | None:
        """From the shortest path in an installed package, which is the likeliest to last."""
        name, home = getattr(value, "__name__", None), getattr(value, "__module__", None) or "numpy"
        if not isinstance(name, str) or _is_the_users(sys.modules.get(home)):
            return None
        parts = home.split(".")
        for path in (".".join(parts[: k + 1]) for k in range(len(parts))):
            if path in sys.modules and vars(sys.modules[path]).get(name) is value:
                self.need_module(sys.modules[path])
                self.imports[f"import {path}"] = None
                return f"{path}.{name}"
        return None

    def defined_by_source(self, value: Any) -> str | None:
        inner = value if inspect.isclass(value) else inspect.unwrap(value)
        if not (inspect.isclass(inner) or inspect.isfunction(inner)):
            return None
        name: str = inner.__name__
        if self.defined.get(name) is value:
            return name
        found = None
        if name not in self.defined and _is_the_users(sys.modules.get(inner.__module__)):
            found = (
                _definitions.of_class(inner) if inspect.isclass(inner) else _definitions.of_function(inner)
            )
        # A wrapper that no decorator made, such as jax.grad(f), is not what that source defines.
        if found is None or (inner is not value and found.scope.get(name, value) is not value):
            raise CannotKeepError(f"the source of {name}")
        self.defined[name] = value
        self.copy_statement(found)
        if isinstance(found.node, ast.ClassDef) and isinstance(value, type):
            self.set_later_attributes(value, found.node)
        return name

    def set_later_attributes(self, own: type, node: ast.ClassDef) -> None:
        """Those that were given to a class after its body ran."""
        names = {getattr(each, "name", None) for each in node.body}
        plain = {}
        for statement in node.body:
            for target in getattr(statement, "targets", [getattr(statement, "target", None)]):
                bound = [each.id for each in ast.walk(target) if isinstance(each, ast.Name)] if target else []
                names.update(bound)
                if len(bound) == 1 and isinstance(given := getattr(statement, "value", None), ast.Constant):
                    plain[bound[0]] = given.value
        for name, value in vars(own).items():
            is_changed = name in plain and (type(value) is not type(plain[name]) or value != plain[name])
            if not name.startswith("_") and (name not in names or is_changed):
                self.statements.append(f"{own.__name__}.{name} = {self.expression(value)}")

    def instance(self, value: Any) -> str:
        if not _is_the_users(sys.modules.get(type(value).__module__)) or not hasattr(value, "__dict__"):
            raise CannotKeepError(f"an object of the class {type(value).__name__}")
        own, state = self.expression(type(value)), self.expression(dict(vars(value)))
        name = f"instance_{len(self.statements)}"
        self.statements.append(f"{name} = object.__new__({own})\nvars({name}).update({state})")
        return name
