"""Copies the libraries that the package needs into an unpacked wheel."""

import os
import re
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from .build import Build, output_of
from .elf import forget_prefix, is_elf, rename_versions, weaken_unique_symbols

GLIBC = re.compile(r"(lib(c|m|mvec|dl|rt|pthread|resolv|util)|ld-linux.*)\.so")
# HDF5's network driver, libzip's encryption and cairo's windows. blockprox uses none of them.
UNUSED = re.compile(r"lib(curl|crypto|X|xcb)")
# libzip also takes the seed of its hash table from libcrypto, and opens no archive without one.
WORKING_FUNCTIONS = {
    "RAND_bytes": "#include <sys/random.h>\n"
    "int RAND_bytes(unsigned char* bytes, int count) { return getrandom(bytes, count, 0) == count; }\n"
}
# A process must have a single unwinder, so this keeps its name, and whichever copy is loaded first serves.
SHARED_WITH_OTHERS = "libgcc_s.so.1"
# The loader binds a symbol to the first library that has it in the right version, whatever that library's
# name. With versions of its own, our libstdc++ is never mixed with another that the process has.
PRIVATE_LIBSTDCXX = {"GLIBCXX_": "BLOCKXX_", "CXXABI_": "BLOCKA_"}

# A plugin that is built against the wheel then has the same C++ runtime, however old the system's is.
RUNTIME_FOR_CMAKE = """\
cmake_path(SET blockprox_runtime NORMALIZE ${{CMAKE_CURRENT_LIST_DIR}}/../../../../blockprox.libs/{})
target_link_libraries(blockprox::base INTERFACE ${{blockprox_runtime}})
"""


def name_in_wheel(name: str) -> str:
    """The loader takes any library of the same name for ours, so ours get other names."""
    return name if name == SHARED_WITH_OTHERS else "libblockprox-" + name.removeprefix("lib")


def needed_by(file: Path) -> list[str]:
    return output_of("patchelf", "--print-needed", file).split()


def libraries_for(own_files: list[Path], build: Build) -> dict[str, Path]:
    """All that those files need, by name, but for glibc and for what only an unused library needs."""
    search = build.conda_prefix / "lib" if build.conda_prefix else ""
    listing = output_of("env", f"LD_LIBRARY_PATH={search}", "ldd", *own_files)
    places = dict(re.findall(r"^\t(\S+) => (/.*) \(0x", listing, re.MULTILINE))
    own_names = {file.name for file in own_files}
    found: dict[str, Path] = {}
    waiting = list(own_files)
    while waiting:
        for name in needed_by(waiting.pop()):
            if name in found or name in own_names or GLIBC.match(name):
                continue
            found[name] = Path(places[name]).resolve()
            if not UNUSED.match(name):
                waiting.append(found[name])
    return found


def write_stand_in(out: Path, library: Path, wanted: set[str], build: Build) -> None:
    """A library with those of its symbols that are wanted. Nearly all do nothing, and return 0."""
    source = ""
    names_by_version = defaultdict(list)
    for line in output_of(build.nm, "--dynamic", "--defined-only", "--portability", library).splitlines():
        symbol, kind, *_ = line.split()
        name, _, version = symbol.partition("@@")
        if name in wanted:
            empty = f"long {name}(void) {{ return 0; }}\n" if kind in "TWi" else f"long {name};\n"
            source += WORKING_FUNCTIONS.get(name, empty)
            names_by_version[version].append(name)
    versions = [f"{version} {{ {'; '.join(names)}; }};" for version, names in names_by_version.items()]
    with tempfile.NamedTemporaryFile("w") as script:
        script.write("\n".join(versions) or "{ local: *; };")
        script.flush()
        flags = ["-x", "c", "-", "-shared", "-fPIC", "-nostdlib", "-lc"]
        flags.append(f"-Wl,--version-script={script.name}")
        subprocess.run([build.compiler, *flags, "-o", out], input=source, text=True, check=True)


def relink(file: Path, libraries: dict[str, Path], folder: Path) -> None:
    """Makes the file load the libraries from that folder, and seek nothing outside the wheel."""
    for name in needed_by(file):
        if name in libraries:
            output_of("patchelf", "--replace-needed", name, name_in_wheel(name), file)
    old_places = output_of("patchelf", "--print-rpath", file).strip().split(":")
    places = [place for place in old_places if place.startswith("$ORIGIN") and file.parent != folder]
    places.append("$ORIGIN/" + os.path.relpath(folder, file.parent))
    output_of("patchelf", "--remove-rpath", file)
    output_of("patchelf", "--force-rpath", "--set-rpath", ":".join(places), file)


def give_highway_its_own_libgcc(folder: Path) -> None:
    """Highway alone calls a function that an old system's libgcc lacks. No exception passes through it."""
    private = "libblockprox-gcc_s.so.1"
    shutil.copyfile(folder / SHARED_WITH_OTHERS, folder / private)
    (highway,) = folder.glob("libblockprox-hwy.*")
    output_of("patchelf", "--replace-needed", SHARED_WITH_OTHERS, private, highway)
    for file in highway, folder / private:
        rename_versions(file, {"GCC_": "BLK_"})


def bundle_libraries(tree: Path, build: Build) -> dict[str, Path]:
    """Returns the origin of each copy, by its name in the wheel."""
    own_files = [path for path in sorted(tree.rglob("*")) if path.is_file() and is_elf(path)]
    libraries = libraries_for(own_files, build)
    used = {name: path for name, path in libraries.items() if not UNUSED.match(name)}
    folder = tree / "blockprox.libs"
    folder.mkdir()

    listing = output_of(build.nm, "--dynamic", "--undefined-only", *used.values())
    wanted = set(re.findall(r" U (\w+)", listing))
    for name, origin in libraries.items():
        if name in used:
            shutil.copyfile(origin, folder / name_in_wheel(name))
        else:
            write_stand_in(folder / name_in_wheel(name), origin, wanted, build)

    for file in [*own_files, *folder.iterdir()]:
        file.chmod(0o755)
        output_of(build.strip, "--strip-unneeded", file)
    give_highway_its_own_libgcc(folder)
    for file in [*own_files, *folder.iterdir()]:
        rename_versions(file, PRIVATE_LIBSTDCXX)
        weaken_unique_symbols(file)
        if file.parent == folder:
            output_of("patchelf", "--set-soname", file.name, file)
        relink(file, libraries, folder)
        if build.conda_prefix:
            forget_prefix(file, build.conda_prefix)
    runtime = RUNTIME_FOR_CMAKE.format(name_in_wheel("libstdc++.so.6"))
    (tree / "blockprox/lib/cmake/blockprox/runtime.cmake").write_text(runtime)
    return {name_in_wheel(name): origin for name, origin in used.items()}
