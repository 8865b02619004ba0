"""Turns events, counts and other values into one value a country, month and variable."""
