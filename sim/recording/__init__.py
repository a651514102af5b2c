"""From a simulation's arrays to a run's tables."""
