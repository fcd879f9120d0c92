"""The engine's messages name flags. Here they come to name keywords."""

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ._declared import FIT, READ, SURVEY, TRANSFORM

_OPTIONS: dict[str, dict[str, Any]] = (
    FIT | SURVEY | TRANSFORM | READ | {"force": {"accepts": "true or false", "choices": []}}
)
_KEYWORDS: ContextVar[Mapping[str, str] | None] = ContextVar("keywords", default=None)
# All other flags are keys of the experiment, which have the same names.
RUN_KEYWORDS = {"force": "force=True", "out": "out", "set": "set", "threads": "threads"}

_PHRASES = {
    r', or set missing = "mask" under \[data\],': "",
    r'transform = "abs" or "clip" under \[data\], or --abs or --clip,': "--transform abs or --transform clip",
    r"--clip or --abs, or transform under \[data\],": "--transform clip or --transform abs",
    r', or "variable" under \[data\]': "",
    r"(leave it out) with --drop-\w+ .*": r"\1",
    r"blockprox (fit|survey)\b": r"blockprox.\1",
    r"(has no option .*|option \S+) of \[data\]": r"\1",
}
_FLAG = re.compile(r"(pass |else )?(?<![\w-])--([a-z][a-z-]*[a-z])(?:([ =])((?:'[^']*'|\\'|[^\s;'])+))?")


@contextmanager
def speaking_of(keywords: Mapping[str, str]) -> Iterator[None]:
    """For a caller that has other names for some options."""
    token = _KEYWORDS.set(keywords)
    try:
        yield
    finally:
        _KEYWORDS.reset(token)


def _value_of(word: str, option: Mapping[str, Any]) -> str:
    text = shlex.split(word)[0]
    if option["accepts"].startswith(("a number", "a whole number", '"auto" or')):
        return text
    if option["accepts"].startswith(("a list of numbers", "a list of whole numbers")):
        return f"[{text.replace(',', ', ')}]" if "," in text else text
    return f"{text!r}".replace("'", '"') if '"' not in text and "'" not in text else repr(text)


def _keyword_for(found: re.Match[str]) -> str:
    verb, flag, mark, word = (part or "" for part in found.groups())
    key = flag.removeprefix("no-").replace("-", "_")
    renamed = _KEYWORDS.get() or {}
    if key not in _OPTIONS and key != "out":
        return found[0]
    option = _OPTIONS.get(key, {"accepts": "text", "choices": []})
    keyword, rest = renamed.get(key, key), mark + word
    bare = word.rstrip(",") or word
    if option["accepts"] == "true or false":
        keyword += f"={not flag.startswith('no-')}"
    elif word and (verb or mark == "=" or bare in option["choices"] or bare[0].isdigit()):
        keyword, rest = f"{keyword}={_value_of(bare, option)}", word[len(bare) :]
    is_for_read = key in READ and key not in FIT and verb != "else "
    return verb + keyword + ((" to" if verb else " of") + " blockprox.read" if is_for_read else "") + rest


def in_python_words(message: str) -> str:
    if _KEYWORDS.get() is RUN_KEYWORDS:
        return re.sub(rf"--({'|'.join(RUN_KEYWORDS)})\b", lambda flag: RUN_KEYWORDS[flag[1]], message)
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _FLAG.sub(_keyword_for, message)
