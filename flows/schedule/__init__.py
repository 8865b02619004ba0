"""What keeps a project running by itself: `tocsin serve`, and what `tocsin status` says of it."""
