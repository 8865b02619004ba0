"""The desk's adjustments and notes: their table, and what they do to a forecast."""
