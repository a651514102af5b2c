"""Macroscopic fundamental diagrams."""
