"""docs/reference.md against what blockprox.core exports."""

import re

from support import ROOT

PAGE = (ROOT / "docs/reference.md").read_text()
DOCUMENTED = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", PAGE))))
INTERFACES = [
    re.sub(r"//.*", "", path.read_text())
    for part in ("array", "objective", "misfit", "core")
    for path in (ROOT / "modules" / part).rglob("*.cppm")
]
EXPORTED = "\n".join(
    block
    for text in INTERFACES
    for block in re.findall(
        r"^export namespace .*?^\} *$(?!;)(?=\n\s*(?:\Z|namespace|export))", text, re.S | re.M
    )
)


def declared(code, indent):
    """The names that lines at this indentation declare; clang-format makes that reliable."""
    for line in re.findall(rf"^ {{{indent}}}([A-Za-z\[].*)", code, re.M):
        if re.match(r"template|namespace|export|public|protected|private|friend|requires|.*operator", line):
            continue
        while re.search(r"<[^<>]*>", line):
            line = re.sub(r"<[^<>]*>", "", line)
        yield re.search(r"(\w+)(?: final)? *(?:[({=;]|:(?!:)|$)", line)[1]


def public_members(name):
    body = re.search(
        rf"^(?:class|struct) {name}\b[^;\n]*\{{\n(.*?)^(?:private:|protected:|\}};)",
        "".join(INTERFACES),
        re.S | re.M,
    )[1]
    return set(declared(body, 4))


def test_every_export_is_on_the_page():
    names = set(declared(EXPORTED, 0))
    assert {"Matrix", "multiply", "svd", "solver_plugin", "no_budget", "Point"} <= names
    assert names - DOCUMENTED == set()


def test_every_public_member_of_the_main_types_is_on_the_page():
    types = "Matrix View Tensor Data DataFacts DataView Subproblem Random Problem Layout ProxTraits"
    types += " QuadraticForm Options Range AnyProx AnyBlockFunction"
    members = set().union(*map(public_members, types.split()))
    assert {"transposed", "homogeneous", "step_along"} <= members
    assert members - DOCUMENTED - {"Option", "Journal"} == set()


def test_every_call_on_the_page_exists():
    code = "\n".join(path.read_text() for path in (ROOT / "modules").rglob("*.cppm"))
    called = set(re.findall(r"(\w+)(?:<\w+>)?\(", " ".join(re.findall(r"`([^`]*)`", PAGE))))
    assert called - set(re.findall(r"\w+", code)) == set()
