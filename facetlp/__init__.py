"""Solve linear programs by the thousand."""

__version__ = "0.1.0"
