"""Many portfolios on one sample, set side by side."""
