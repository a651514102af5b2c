"""Fastest routes, and bounds on them."""
