"""What Ctrl-C does to a command.

Python would raise `KeyboardInterrupt` wherever it happens to be: in Numba's calls back from
machine code, which crash on it, or in a finaliser, which swallows it. So the command tidies up
and ends on the spot instead.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator

EXIT_STATUS = 130
_PATIENCE_S = 10
_tidying: list[Callable[[], object]] = []


def stop_now(*_: object) -> None:
    """A handler of SIGINT that tidies up, innermost first, and ends the process."""
    signal.signal(signal.SIGINT, lambda *_: os._exit(EXIT_STATUS))
    threading.Timer(_PATIENCE_S, os._exit, [EXIT_STATUS]).start()
    for tidy in [*reversed(_tidying), sys.stdout.flush]:
        with contextlib.suppress(Exception):
            tidy()
    os._exit(EXIT_STATUS)


@contextlib.contextmanager
def if_interrupted(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy` if Ctrl-C ends the process."""
    _tidying.append(tidy)
    try:
        yield
    finally:
        _tidying.remove(tidy)


@contextlib.contextmanager
def ending_with(tidy: Callable[[], object]) -> Iterator[None]:
    """Call `tidy` on leaving, even if Ctrl-C ends the process. It may be called twice."""
    with if_interrupted(tidy):
        try:
            yield
        finally:
            with uninterrupted():
                tidy()


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Let Ctrl-C wait until a short piece of work is whole."""
    in_main = threading.current_thread() is threading.main_thread()
    if not (in_main and callable(handler := signal.getsignal(signal.SIGINT))):
        yield
        return
    waiting = []
    signal.signal(signal.SIGINT, lambda *arguments: waiting.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if waiting:
            handler(*waiting[0])
