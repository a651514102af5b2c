"""Buses, and those who travel by them."""
