"""Rules for when to act: when they fire, what followed, and where to draw the line. It works on frames."""
