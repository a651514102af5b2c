"""Junctions: where they are, how they are controlled, and what that costs."""
