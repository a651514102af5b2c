"""What a driver can meet at the end of a link."""

CONTROLS = ("none", "priority", "equal", "give_way", "stop", "roundabout", "signal")
"""`Network.control` indexes this. With `priority` others give way; at `equal` nobody has it."""
FREE, PRIORITY, EQUAL, GIVE_WAY, STOP, ROUNDABOUT, SIGNAL = range(len(CONTROLS))


class Sign:
    """What a map says of the end of a link. Of several, the highest counts.

    A MINOR one stands on the junction itself, and holds for all but the main road.
    """

    NONE, MINOR_GIVE_WAY, MINOR_STOP, GIVE_WAY, STOP, MINI_ROUNDABOUT, CROSSING, SIGNAL = range(8)
