"""Calls into the engine: their warnings, and Ctrl-C."""

import contextvars
import os
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from . import _engine
from ._messages import in_python_words

Result = TypeVar("Result")
_SECONDS_TO_END_A_STEP = 2


class DataWarning(UserWarning):
    """What the command line prints as a warning."""


def _issue(result: Result, messages: list[str]) -> Result:
    level, frame = 1, sys._getframe()
    while frame.f_back and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(in_python_words(message), DataWarning, stacklevel=level)
    return result


def _reworded(error: BaseException) -> BaseException:
    if type(error) in (ValueError, RuntimeError):
        error.args = (in_python_words(str(error)),)
    return error


def call(function: Callable[..., tuple[Result, list[str]]], *arguments: Any) -> Result:
    try:
        answer = function(*arguments)
    except (ValueError, RuntimeError) as error:
        _reworded(error)
        raise
    return _issue(*answer)


def call_interruptibly(function: Callable[..., tuple[Result, list[str]]], *arguments: Any) -> Result:
    """Signals reach only the main thread, so that waits while another works.

    A step on large data may take seconds. The worker keeps its arguments alive until it ends.
    """
    cancellation = _engine.Cancellation()
    if threading.current_thread() is not threading.main_thread():
        return call(function, *arguments, cancellation)
    results: list[tuple[Result, list[str]]] = []
    errors: list[BaseException] = []
    is_done = threading.Event()

    def work() -> None:
        try:
            results.append(function(*arguments, cancellation))
        except BaseException as error:
            errors.append(error)
        finally:
            is_done.set()

    def lose_patience() -> None:
        if not is_done.wait(_SECONDS_TO_END_A_STEP):
            cancellation.abandon()

    try:
        threading.Thread(
            target=contextvars.copy_context().run, args=[work], name="blockprox", daemon=False
        ).start()
        # A signal that another thread takes does not end a wait.
        while not is_done.wait(0.1):
            pass
    except BaseException:
        cancellation.ask()
        threading.Thread(target=lose_patience, name="blockprox", daemon=False).start()
        is_done.wait(0.5)
        raise
    if errors:
        raise _reworded(errors.pop())
    return _issue(*results.pop())
