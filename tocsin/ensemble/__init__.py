"""The pipeline's use of the combiners: one answer for every question at an origin, and its track record."""
