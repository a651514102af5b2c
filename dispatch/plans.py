"""Whether whole stop lists make sense, before any service rule is asked."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from ..core.errors import StrategyError
from .decisions import Plans, Stop

_WHOLE = int, np.integer


def newly_assigned(
    plans: Plans,
    fleet: range,
    unassigned: Collection[int],
    stops_of: Callable[[int], list[Stop]],
    takes: Callable[[int, int], bool],
    ids: np.ndarray,
) -> list[int]:
    """The waiting requests that some plans serve. They must keep all that were accepted."""
    accepted, planned = dict[int, int](), dict[int, int]()
    for vehicle, plan in plans.items():
        if not isinstance(vehicle, _WHOLE) or int(vehicle) not in fleet:
            raise StrategyError(f"vehicle {vehicle!r} is not in this fleet")
        had = stops_of(vehicle)
        accepted.update((request, vehicle) for request, pickup in had if pickup)
        for request in sorted(check_order(vehicle, plan, had, ids)):
            if request in planned:
                raise refusal(vehicle, ids[request], "is planned for two vehicles")
            if accepted.get(request) != vehicle and not takes(vehicle, request):
                raise refusal(vehicle, ids[request], "is given to a vehicle that is off duty")
            planned[request] = vehicle
    for request in planned.keys() - accepted.keys():
        if request not in unassigned:
            raise StrategyError(
                f"vehicle {planned[request]}: request number {request} is not waiting"
            )
    for request in accepted.keys() - planned.keys():
        raise refusal(accepted[request], ids[request], "was accepted and must be served")
    return sorted(map(int, planned.keys() - accepted.keys()))


def check_order(vehicle: int, plan: Sequence[Stop], had: list[Stop], ids: np.ndarray) -> set[int]:
    """Check that each rider boards once and then alights. Returns those who board."""
    aboard = {r for r, pickup in had if not pickup} - {r for r, pickup in had if pickup}
    boarding, seen = set(), set(aboard)
    for request, pickup in plan:
        if not isinstance(request, _WHOLE) or not 0 <= request < len(ids):
            raise StrategyError(f"vehicle {vehicle}: there is no request number {request!r}")
        if pickup and request in seen:
            raise refusal(vehicle, ids[request], "is picked up twice")
        if not pickup and request not in aboard:
            raise refusal(vehicle, ids[request], "is dropped off while not on board")
        if pickup:
            for group in (aboard, boarding, seen):
                group.add(request)
        else:
            aboard.remove(request)
    if aboard:
        raise refusal(vehicle, ids[min(aboard)], "is never dropped off")
    return boarding


def refusal(vehicle: int, request_id: Any, cause: str) -> StrategyError:
    """The error for a fault with one request."""
    return StrategyError(f"vehicle {vehicle}: request {request_id} {cause}")
