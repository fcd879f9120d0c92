"""The engine's messages name flags. Here they come to name keywords."""

import re
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ._declared import FIT, READ, SURVEY, TRANSFORM

_OPTIONS: dict[str, dict[str, Any]] = (
    FIT
    | SURVEY
    | TRANSFORM
    | READ
    | {"force": {"type": "flag"}, "out": {"type": "text", "is_list": False, "choices": []}}
)
_KEYWORDS: ContextVar[Mapping[str, str] | None] = ContextVar("keywords", default=None)
# All other flags are keys of the experiment, which have the same names.
RUN_KEYWORDS = {"force": "force=True", "out": "out", "set": "set", "threads": "threads"}
# Of the temporary folder in which a race's arrays become files. A message need not name it.
ARRAYS_PREFIX = "blockprox-arrays-"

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
    if option["type"] in ("whole", "number", "number_or_auto"):
        return f"[{text.replace(',', ', ')}]" if option["is_list"] and "," in text else text
    return f"{text!r}".replace("'", '"') if '"' not in text and "'" not in text else repr(text)


def _keyword_for(found: re.Match[str]) -> str:
    verb, flag, mark, word = (part or "" for part in found.groups())
    key = flag.removeprefix("no-").replace("-", "_")
    renamed = _KEYWORDS.get() or {}
    if key not in _OPTIONS:
        return found[0]
    option = _OPTIONS[key]
    keyword, rest = renamed.get(key, key), mark + word
    bare = word.rstrip(",") or word
    if option["type"] == "flag":
        keyword += f"={not flag.startswith('no-')}"
    elif word and (verb or mark == "=" or bare in option["choices"] or bare[0].isdigit()):
        keyword, rest = f"{keyword}={_value_of(bare, option)}", word[len(bare) :]
    is_for_read = key in READ and key not in FIT and verb != "else "
    return verb + keyword + ((" to" if verb else " of") + " blockprox.read" if is_for_read else "") + rest


def in_python_words(message: str) -> str:
    if _KEYWORDS.get() is RUN_KEYWORDS:
        message = re.sub(rf"{re.escape(tempfile.gettempdir())}/{ARRAYS_PREFIX}\w+/", "", message)
        return re.sub(rf"--({'|'.join(RUN_KEYWORDS)})\b", lambda flag: RUN_KEYWORDS[flag[1]], message)
    return _FLAG.sub(_keyword_for, message)
