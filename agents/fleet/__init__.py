"""The parts of an operator: its settings, vehicles, area, hours, bookings and fares."""
