"""Keeping Python's garbage collector to what is new."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def spared_from_collection() -> Iterator[None]:
    """Python's collector would look through all that is loaded, again and again."""
    ours = not gc.get_freeze_count()
    if ours:
        gc.freeze()
    try:
        yield
    finally:
        if ours:
            gc.unfreeze()
