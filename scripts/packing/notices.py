"""Collects the notice of every library whose code is in the wheel."""

import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from .build import Build, output_of

# Libraries that are compiled in, and so have no file of their own in the wheel.
HEADERS = [
    "CLI/CLI.hpp",
    "boost/dll.hpp",
    "fast_float/fast_float.h",
    "nlohmann/json.hpp",
    "toml++/toml.h",
    "xtensor-blas/xlinalg.hpp",
    "xtensor.hpp",
    "xtl/xtl_config.hpp",
]

# conda's packages of GCC's libraries hold only the exception to these. The second is libquadmath's.
LICENCES_OF_GCC = ["GNU GENERAL PUBLIC LICENSE Version 3", "GNU LESSER GENERAL PUBLIC LICENSE Version 2.1"]

PREFACE = """\
This wheel holds code of the packages below. Each has a folder here with its notice, and its source can be
had from the distribution that is named. The shared libraries were stripped and renamed, and their search
paths and the versions of their C++ symbols were changed. Their code is as it was. libgcc is there twice, and
its folder has the licences of all of GCC's libraries. The other files in blockprox.libs are our own
stand-ins for libraries that blockprox does not use.

"""


@dataclass(frozen=True)
class Package:
    name: str
    version: str
    distribution: str
    notices: tuple[Path, ...]


class CondaPackages:
    def __init__(self, prefix: Path) -> None:
        self.prefix = prefix.resolve()
        self.records = [json.loads(path.read_text()) for path in sorted(prefix.glob("conda-meta/*.json"))]
        self.owners = {self.prefix / file: record for record in self.records for file in record["files"]}

    def notices_of(self, record: dict[str, Any]) -> list[Path]:
        in_the_cache = sorted(Path(record["extracted_package_dir"], "info/licenses").rglob("*"))
        installed = [self.prefix / file for file in record["files"] if file.startswith("share/licenses/")]
        return [path for path in in_the_cache + installed if path.is_file()]

    def text_of(self, title: str) -> Path:
        """A licence with that title, from any package."""
        for record in self.records:
            for path in self.notices_of(record):
                if " ".join(path.read_text(errors="replace").split()).startswith(title):
                    return path
        sys.exit(f"scripts/wheel: no package has the text of the {title}")

    def owner(self, file: Path) -> Package:
        record = self.owners[file.resolve()]
        notices = self.notices_of(record)
        # Of the packages that one source is split into, the notice may be only in that which joins them.
        for other in self.records:
            needs = [need.split()[0] for need in other["depends"]]
            if not notices and other["version"] == record["version"] and record["name"] in needs:
                notices = self.notices_of(other)
        if record["name"] == "libgcc":
            notices += [self.text_of(title) for title in LICENCES_OF_GCC]
        return Package(record["name"], f"{record['version']} {record['build']}", "conda-forge", (*notices,))


def debian_owner(file: Path) -> Package:
    # Some packages list their files under /lib, which is a link to /usr/lib.
    listing = subprocess.run(
        ["dpkg-query", "--search", file, str(file).removeprefix("/usr")], capture_output=True, text=True
    )
    package = listing.stdout.split(": ")[0]
    name = package.split(":")[0]
    notice = Path("/usr/share/doc", name, "copyright")
    if not notice.exists():
        return Package(name or file.name, "", "Debian", ())
    cited = set(re.findall(r"/usr/share/common-licenses/[\w.-]*\w", notice.read_text(errors="replace")))
    notices = (notice, *(path for path in map(Path, sorted(cited)) if path.exists()))
    return Package(name, output_of("dpkg-query", "--show", "-f", "${Version}", package), "Debian", notices)


def nanobind() -> Package:
    """It comes with robin-map, whose notice is at the top of its header."""
    found = metadata.distribution("nanobind")
    files = [file for file in found.files or [] if file.name in ("LICENSE", "robin_map.h")]
    return Package("nanobind", found.version, "PyPI", tuple(Path(file.locate()) for file in files))


def write_notices(folder: Path, bundled: dict[str, Path], build: Build) -> None:
    owner = CondaPackages(build.conda_prefix).owner if build.conda_prefix else debian_owner
    parts = defaultdict(list, {nanobind(): ["compiled in"]})
    for header in HEADERS:
        parts[owner((build.conda_prefix or Path("/usr")) / "include" / header)].append("compiled in")
    for name, origin in bundled.items():
        parts[owner(origin)].append(name)

    index = PREFACE
    for package in sorted(parts, key=lambda package: package.name):
        if not package.notices:
            sys.exit(f"scripts/wheel: the notice of {package.name} is not on this machine; install it again")
        for number, notice in enumerate(package.notices, 1):
            copy = folder / package.name / f"{number}-{notice.name}"
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(notice, copy)
        index += f"{package.name} {package.version} from {package.distribution}: "
        index += ", ".join(parts[package]) + "\n"
    (folder / "README.txt").write_text(index)
