"""Batteries, chargers, and when vehicles go to them."""
