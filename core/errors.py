"""The errors that fleetlab raises on purpose. Anything else is a bug."""

import difflib
import logging
import traceback
from collections.abc import Iterable


class FleetlabError(Exception):
    """A problem whose message is all that the user needs."""


class InputError(FleetlabError):
    """A file or setting cannot be used. The message names the file, the place and the cause."""


class StrategyError(FleetlabError):
    """A strategy returned something that breaks a rule."""


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence naming the near miss of `word`, or else the choices."""
    names = [str(name) for name in known]
    if near := difflib.get_close_matches(str(word).lower(), names, n=1):
        return f"Did you mean '{near[0]}'?"
    more = ", ..." if len(names) > 25 else ""
    return f"Choose from: {', '.join(names[:25])}{more}." if names else "There are none."


def exit_error(stop: SystemExit) -> StrategyError:
    """The error for a plug-in's `sys.exit`, which would otherwise pass for the end of the work."""
    frames = traceback.extract_tb(stop.__traceback__)
    place = next(frame for frame in reversed(frames) if "_sitebuiltins" not in frame.filename)
    return StrategyError(
        f"{place.filename}, line {place.lineno}: called exit({stop.code!r}) part way through"
    )


def warn(message: str) -> None:
    """Tell the user of a doubt that does not stop the work."""
    logging.getLogger("fleetlab").warning(message)
