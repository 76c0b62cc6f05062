"""One notion of the rows' dates, frequency, order and alignment, for every entry point."""
