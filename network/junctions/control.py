"""Each approach's control: from the map's signs, and else from the classes that meet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..streets import Network
from .kinds import EQUAL, FREE, GIVE_WAY, PRIORITY, ROUNDABOUT, SIGNAL, STOP, Sign
from .layout import NO_ROAD, SECONDARY, TERTIARY, TRUNK, Layout, lay_out

_NAMES = {SIGNAL: "with signals", ROUNDABOUT: "roundabouts", STOP: "with stop signs"}


class Signs(NamedTuple):
    """What a map says of each link."""

    at_end: np.ndarray
    """A `Sign`."""
    crossings: np.ndarray
    """The signals along it, away from any junction."""
    ring: np.ndarray
    """Whether it is part of a roundabout."""
    complete: bool = True
    """False if the map may have lost signs, as a simplified graph has."""


def with_control(network: Network, signs: Signs) -> Network:
    """A network with `control` and `crossings`, and a note of where they came from."""
    layout = lay_out(network)
    at_end, crossings, ring, complete = signs

    def anywhere(marked: np.ndarray) -> np.ndarray:
        return np.bincount(layout.junction, marked)[layout.junction] > 0

    conflict = layout.cross < NO_ROAD
    tagged, likely = anywhere(at_end >= Sign.CROSSING), _likely_signals(layout)
    untagged = not (at_end.any() or crossings.any())
    guessing = untagged or (not complete and 2 * (likely & tagged).sum() < likely.sum())
    signed = np.isin(at_end, [Sign.STOP, Sign.GIVE_WAY])
    entry = layout.approach & ~ring & anywhere(ring | (at_end == Sign.MINI_ROUNDABOUT))
    signal = conflict & (tagged | (guessing & likely & ~anywhere((at_end > 0) | entry)))
    minor = conflict & ~layout.main
    overruled = anywhere(signed & layout.approach & (layout.main | ~anywhere(layout.main)))
    rules = [
        (signal, SIGNAL),
        (anywhere(signal) | ring, FREE),
        (entry, ROUNDABOUT),
        ((at_end == Sign.STOP) | (minor & (at_end == Sign.MINOR_STOP)), STOP),
        ((at_end == Sign.GIVE_WAY) | (minor & (at_end == Sign.MINOR_GIVE_WAY)), GIVE_WAY),
        (layout.cross <= TRUNK, FREE),  # Ramps merge at speed.
        (conflict & (layout.main | overruled), PRIORITY),
        (minor & anywhere(layout.main), GIVE_WAY),
        (minor, EQUAL),
    ]
    holds, kinds = zip(*rules, strict=True)
    control = np.select(holds, kinds, FREE).astype(np.int8)
    # A signal at which no road crosses is for people on foot.
    on_foot = ~anywhere(signal) & np.where(layout.approach, tagged, False)
    on_foot |= ~anywhere(layout.approach) & (at_end >= Sign.CROSSING)
    notes = _notes(layout, control, guessing, untagged)
    controlled = replace(network, control=control, crossings=(crossings + on_foot).astype(np.int16))
    return controlled.noted(after=notes)


def _likely_signals(layout: Layout) -> np.ndarray:
    """Where a secondary road or better meets a tertiary one or better, but for ramps."""
    return (layout.best <= SECONDARY) & (layout.cross <= TERTIARY) & (layout.cross > TRUNK)


def _notes(layout: Layout, control: np.ndarray, guessing: bool, untagged: bool) -> list[str]:
    strictest = np.zeros(layout.junction.max() + 1, np.int64)
    np.maximum.at(strictest, layout.junction, control)
    if not (total := int(np.count_nonzero(strictest))):
        return []
    counts = {name: int((strictest == kind).sum()) for kind, name in _NAMES.items()}
    counts["where drivers give way"] = total - sum(counts.values())
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    notes = [f"Found {total:,} junctions: {listed}."]
    if guessing:
        notes.append(
            f"Assumed signals and priority from the road classes that meet: the map has "
            f"{'no' if untagged else 'few'} signals or signs."
        )
    return notes
