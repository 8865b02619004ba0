"""Combines and scores the distributions of a count."""
