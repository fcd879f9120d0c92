"""A new name in `blockprox` could clash with one of a user's, so there are none but those released."""

import json
import re
import shlex
import subprocess

from support import BUILD, ROOT

IMPORTS = "".join(f"import blockprox.{module};\n" for module in ("check", "cluster", "report"))


def visible_names(folder, namespace="blockprox"):
    """Asks the compiler about every word of the modules' interfaces."""
    text = "".join(path.read_text() for path in (ROOT / "modules").rglob("*.cppm"))
    words = sorted(set(re.findall(r"\b[A-Za-z]\w*", re.sub(r'//.*|".*"', "", text))))
    forms = [f"using {namespace}::{{}};", f"namespace alias = {namespace}::{{}};"]
    commands = json.loads((BUILD / "compile_commands.json").read_text())
    known = next(each for each in commands if each["file"].endswith("released/names.cpp"))
    flags = shlex.split(known["command"])[:-4] + ["-fsyntax-only", "-ferror-limit=0", "-fno-spell-checking"]
    visible = set()
    for form in forms:
        lines = [f"namespace probe_{k} {{ {form.format(word)} }}\n" for k, word in enumerate(words)]
        (folder / "probe.cpp").write_text(IMPORTS + "#line 1\n" + "".join(lines))
        done = subprocess.run([*flags, folder / "probe.cpp"], cwd=BUILD, capture_output=True, text=True)
        refused = {int(line) for line in re.findall(r"probe\.cpp:(\d+):\d+: error", done.stderr)}
        visible |= {word for line, word in enumerate(words, 1) if line not in refused}
    return visible


def test_the_namespace_has_only_its_released_names(tmp_path):
    lists = "".join(path.read_text() for path in (ROOT / "tests/released").rglob("names.cpp"))
    assert visible_names(tmp_path) == set(re.findall(r"blockprox::(\w+)", lists))
