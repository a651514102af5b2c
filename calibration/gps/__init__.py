"""Demand and traffic from GPS traces."""
