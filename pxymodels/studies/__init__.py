"""Planning, coverage simulation, and comparisons across families and levels. Private."""
