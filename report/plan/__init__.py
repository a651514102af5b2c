"""The report of an oracle's plan."""
