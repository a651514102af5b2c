"""Strategies that learn from past requests what the next will need."""
