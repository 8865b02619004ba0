"""Fetches the files that a source names by address, and keeps local copies of them."""
