"""Tocsin: an open early-warning system for political violence."""

__version__ = "0.1.0"
