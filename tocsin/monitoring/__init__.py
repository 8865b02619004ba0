"""Watching a system that runs by itself: its schedule, checks across runs, and what changed between vintages."""
