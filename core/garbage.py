"""Keeping Python's garbage collector to what is new."""

import contextlib
import gc
import threading
from collections.abc import Iterator

_freezing = threading.Lock()


@contextlib.contextmanager
def spared_from_collection() -> Iterator[None]:
    """Python's collector would look through all that is loaded, again and again."""
    with contextlib.ExitStack() as undo:
        # Only the outermost block asks, since counting what is frozen walks through all of it.
        if _freezing.acquire(blocking=False):
            undo.callback(_freezing.release)
            if not gc.get_freeze_count():
                gc.freeze()
                undo.callback(gc.unfreeze)
        yield
