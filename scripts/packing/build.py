"""The tools that a build was made with."""

import re
import subprocess
from pathlib import Path


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


class Build:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        cache = dict(re.findall(r"^(\w+):\w+=(.*)", (folder / "CMakeCache.txt").read_text(), re.MULTILINE))
        self.compiler = Path(cache["CMAKE_CXX_COMPILER"])
        self.nm = Path(cache["CMAKE_NM"])
        self.strip = Path(cache["CMAKE_STRIP"])
        prefix = self.compiler.parents[1]
        self.conda_prefix = prefix if (prefix / "conda-meta").exists() else None
