"""The Python interface. Every command parses its arguments, calls this, and prints what comes back."""

from tocsin.project.interface import Project

__all__ = ["Project"]
