"""Edits of a shared library that patchelf does not offer. None of them moves a byte."""

import io
import re
import struct
from pathlib import Path

from elftools.elf.elffile import ELFFile
from elftools.elf.hash import ELFHashTable

BINDING_WEAK, BINDING_UNIQUE = 2, 10


def is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def rename_versions(path: Path, prefixes: dict[str, str]) -> None:
    """Renames the versions of the symbols that it defines or needs. A new prefix is as long as the old."""
    content = bytearray(path.read_bytes())
    elf = ELFFile(io.BytesIO(content))
    strings = elf.get_section_by_name(".dynstr")

    def rename(name_at: int, hash_at: int) -> None:
        name = strings.get_string(name_at)
        for usual, private in prefixes.items():
            if name.startswith(usual):
                start = strings["sh_offset"] + name_at
                content[start : start + len(private)] = private.encode()
                new_name = private + name.removeprefix(usual)
                struct.pack_into("<I", content, hash_at, ELFHashTable.elf_hash(new_name))

    for section in elf.iter_sections("SHT_GNU_verdef"):
        offset = section["sh_offset"]
        for version, names in section.iter_versions():
            rename(next(names)["vda_name"], hash_at=offset + 8)
            offset += version["vd_next"]
    for section in elf.iter_sections("SHT_GNU_verneed"):
        offset = section["sh_offset"]
        for library, versions in section.iter_versions():
            hash_at = offset + library["vn_aux"]
            for version in versions:
                rename(version["vna_name"], hash_at)
                hash_at += version["vna_next"]
            offset += library["vn_next"]
    path.write_bytes(content)


def weaken_unique_symbols(path: Path) -> None:
    """A "unique" symbol would be shared by the whole process, whatever its version."""
    content = bytearray(path.read_bytes())
    symbols = ELFFile(io.BytesIO(content)).get_section_by_name(".dynsym")
    start = symbols["sh_offset"]
    for info_at in range(start + 4, start + symbols["sh_size"], symbols["sh_entsize"]):
        if content[info_at] >> 4 == BINDING_UNIQUE:
            content[info_at] = BINDING_WEAK << 4 | content[info_at] & 15
    path.write_bytes(content)


def forget_prefix(path: Path, prefix: Path) -> None:
    """conda's libraries seek fonts and filters in its folder. This sends them to the system's."""

    def moved(text: re.Match[bytes]) -> bytes:
        folder = bytes(prefix)
        new = text[0].replace(folder + b"/etc", b"/etc").replace(folder + b"/var", b"/var")
        return new.replace(folder, b"/usr").ljust(len(text[0]), b"\0")

    path.write_bytes(re.sub(re.escape(bytes(prefix)) + rb"[^\0]*", moved, path.read_bytes()))
