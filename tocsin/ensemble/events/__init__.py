"""Combines and scores the probabilities of an event."""
