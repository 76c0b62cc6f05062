"""Where a ratio is not a convex program: with no downside, and below the threshold."""
