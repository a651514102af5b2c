"""Which requests a fleet can consider at all."""

import numpy as np

from ...dispatch.view import FleetView
from ...results.daily import Hours
from ..world import World
from .coverage import Coverage
from .params import FleetParams


class Admission:
    """Gives each request its stops and limits, or the reason for which no vehicle could take it."""

    def __init__(
        self, world: World, params: FleetParams, number: int, view: FleetView, coverage: Coverage
    ) -> None:
        self._dispatcher, self._number, self._view = world.dispatcher, number, view
        self._params, self._coverage, trips = params, coverage, world.demand.trips
        self._hours: list[Hours] = [shift.hours for shift in params.shifts]
        self._deadlines = "arrive_by_s" in trips
        self._others_walk = world.anyone_walks
        everyone_fits = np.all(params.fits(trips["party"], trips.get("wheelchairs", 0)))
        special = self._hours or self._deadlines or self._others_walk
        self._plain = coverage.everywhere and everyone_fits and not special
        world.dispatcher.confine(number, coverage.drivable)
        if coverage.walks and coverage.choices > 1:
            world.dispatcher.offer_stops(number, coverage.walks, coverage.choices)

    def open(self, request: int) -> tuple[str | None, float, float]:
        """The reason to refuse a request, if any, and its seconds and metres door to door."""
        dispatcher, coverage = self._dispatcher, self._coverage
        if self._plain:
            return None, *dispatcher.open_request(self._number, request)
        ends = dispatcher.trip_ends(request)
        uncovered = coverage.why_not(*ends)
        if coverage.walks and not uncovered:
            stops, walks_dm = coverage.stop[list(ends)], coverage.walk_dm[list(ends)]
            dispatcher.set_stops(request, stops.tolist(), walks_dm.tolist())
        elif self._others_walk:  # Another fleet may have been asked first.
            dispatcher.set_stops(request, ends, (0, 0))
        direct = dispatcher.open_request(self._number, request)
        if coverage.walks:
            direct = dispatcher.direct(self._number, *ends)
        return self._too_large(request) or uncovered or self._untimely(request), *direct

    def _too_large(self, request: int) -> str | None:
        party, wheelchairs = self._dispatcher.load_of(request)
        if self._params.fits(party, wheelchairs):
            return None
        seats_would_do = wheelchairs and self._params.fits(party - wheelchairs, 0)
        return "no_wheelchair_place" if seats_would_do else "party_too_large"

    def _untimely(self, request: int) -> str | None:
        if self._deadlines and self._dispatcher.is_hopeless(self._number, request):
            return "cannot_arrive_in_time"
        if not self._hours:
            return None
        times_s = self._view.earliest_s(request), self._view.latest_pickup_s(request)
        works = (h.holds(times_s[0]) or h.between(*times_s) > 0 for h in self._hours)
        return None if any(works) else "outside_hours"
