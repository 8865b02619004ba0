"""Forecasters of how many."""
