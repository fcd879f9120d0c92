"""Finds the source of a class, a function or an assignment, in a file or in a notebook."""

import ast
import contextlib
import inspect
import linecache
import symtable
import sys
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

# Annotations are then never looked up, so what they name need not be kept.
HEADER = "from __future__ import annotations\n"


@dataclass
class Definition:
    node: ast.stmt
    text: str
    file: str
    # What the names in it stand for.
    scope: dict[str, Any]

    def outer_names(self) -> list[str]:
        def names_in(table: symtable.SymbolTable) -> Iterator[str]:
            yield from (
                each.get_name() for each in table.get_symbols() if each.is_global() and each.is_referenced()
            )
            for child in table.get_children():
                yield from names_in(child)

        return list(dict.fromkeys(names_in(symtable.symtable(HEADER + self.text, self.file, "exec"))))

    def submodules(self) -> list[str]:
        """Such as scipy.sparse, which `import scipy` alone may not load."""
        dotted = {ast.unparse(node) for node in ast.walk(self.node) if isinstance(node, ast.Attribute)}
        return sorted(
            name
            for name in dotted & sys.modules.keys()
            if self.scope.get(top := name.split(".")[0]) is sys.modules.get(top)
        )


def _statements(file: str) -> list[ast.stmt]:
    try:
        return [
            node
            for node in ast.walk(ast.parse("".join(linecache.getlines(file))))
            if isinstance(node, ast.stmt)
        ]
    except (SyntaxError, ValueError):
        return []


def _first_line(node: ast.stmt) -> int:
    return min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])


def _definition(node: ast.stmt, file: str, scope: dict[str, Any]) -> Definition:
    """With its comments, unless its lines do not stand on their own."""
    text = textwrap.dedent("".join(linecache.getlines(file)[_first_line(node) - 1 : node.end_lineno]))
    with contextlib.suppress(SyntaxError):
        if list(map(ast.dump, ast.parse(text).body)) == [ast.dump(node)]:
            return Definition(node, text.rstrip(), file, scope)
    return Definition(node, ast.unparse(node), file, scope)


def _scope_of(function: Any) -> dict[str, Any]:
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):
            scope[name] = cell.cell_contents
    return scope


def _functions_of(own: type) -> list[Any]:
    members = (getattr(each, "fget", each) for each in vars(own).values())
    return [each for each in map(inspect.unwrap, members) if inspect.isfunction(each)]


def of_function(function: Any) -> Definition | None:
    code = function.__code__
    for node in _statements(code.co_filename):
        if isinstance(node, ast.FunctionDef) and (node.name, _first_line(node)) == (
            code.co_name,
            code.co_firstlineno,
        ):
            return _definition(node, code.co_filename, _scope_of(function))
    return None


def of_class(own: type) -> Definition | None:
    """Only its methods know where a class in a notebook stands."""
    functions = _functions_of(own)
    scope = dict(getattr(sys.modules.get(own.__module__), "__dict__", {}))
    places = [(each.__code__.co_filename, each.__code__.co_firstlineno, each) for each in functions]
    if not functions:
        with contextlib.suppress(OSError, TypeError):
            places = [(inspect.getfile(own), inspect.getsourcelines(own)[1], None)]
    for file, line, function in places:
        for node in _statements(file):
            if (
                isinstance(node, ast.ClassDef)
                and node.name == own.__name__
                and _first_line(node) <= line <= (node.end_lineno or 0)
            ):
                for each in functions:
                    if each.__globals__ is function.__globals__:
                        scope |= _scope_of(each)
                bases = {base.__name__: base for base in own.__bases__}
                return _definition(node, file, bases | scope)
    return None


def of_assignment(name: str, user: Definition) -> Definition | None:
    """The one statement that gives a name its value, in the file of the code that uses it."""
    nodes = [
        node
        for node in _statements(user.file)
        if isinstance(node, ast.Assign) and [ast.unparse(each) for each in node.targets] == [name]
    ]
    return _definition(nodes[0], user.file, user.scope) if len(nodes) == 1 else None
