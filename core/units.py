"""Units of time and length."""

MINUTE_S, DAY_S = 60, 86_400
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
KM_PER_MILE = METRES["mi"] / 1000
