"""The plugins in Python that a result folder keeps, under repeat/python/."""

import importlib.util
import json
import platform
import sys
import types
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._adapters import explain
from ._calls import DataWarning
from ._sketches import Sketch
from ._transcript import Transcript, version_of


def keep(sketches: Iterable[Sketch], folder: Path) -> list[str]:
    """Writes a module for each, and plugins.json. Returns what could not be kept."""
    folder.mkdir()
    plugins: list[dict[str, Any]] = []
    versions = {"Python": platform.python_version()}
    for sketch in sketches:
        transcript = Transcript(folder, sketch.name)
        file = transcript.write(sketch.plugin)
        plugins.append({"name": sketch.name, "file": file, "lacks": transcript.lacks})
        versions |= {name: version_of(name) for name in sorted(transcript.packages)}
    (folder / "plugins.json").write_text(json.dumps({"plugins": plugins, "versions": versions}, indent=2))
    return [lack for plugin in plugins for lack in plugin["lacks"]]


def _run_module(file: Path) -> Any:
    name = f"blockprox_kept_{uuid.uuid4().hex}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(file)
    sys.path.insert(0, str(file.parent))
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise ValueError(explain(error, str(file))) from None
    finally:
        sys.path.remove(str(file.parent))
        sys.dont_write_bytecode = writes_bytecode
    return module.PLUGIN


def load(result: Path, given: list[str]) -> list[Sketch]:
    """Those of a result folder, but for the names that are given. This runs their code."""
    contents = result.absolute() / "repeat/contents.json"
    if not contents.exists() or "python/plugins.json" not in json.loads(contents.read_bytes()).get(
        "files", {}
    ):
        return []
    folder = contents.with_name("python")
    if not (folder / "plugins.json").exists():
        raise ValueError(f"{result}: cannot be run again without {folder / 'plugins.json'}")
    kept = json.loads((folder / "plugins.json").read_bytes())
    needed = [plugin for plugin in kept["plugins"] if plugin["name"] not in given]
    absent = [
        f"{lack}; pass {plugin['name']} to blockprox.run, in plugins"
        for plugin in needed
        for lack in plugin["lacks"]
    ]
    absent += [
        f"the file {folder / plugin['file']}" for plugin in needed if not (folder / plugin["file"]).exists()
    ]
    different = []
    for name, then in kept["versions"].items() if needed else ():
        if name != "Python" and importlib.util.find_spec(name) is None:
            absent.append(f"the package {name} {then}")
        elif (now := platform.python_version() if name == "Python" else version_of(name)) != then:
            different.append(f"{name} was {then}, and is {now}")
    if absent:
        raise ValueError("\n  ".join([f"{result}: cannot be run again without", *absent]))
    if different:
        warnings.warn("; ".join(different), DataWarning, stacklevel=4)
    return [Sketch(_run_module(folder / plugin["file"]), plugin["name"]) for plugin in needed]
