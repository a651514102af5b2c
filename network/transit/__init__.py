"""Transit lines, their timetable, and journeys by it."""
