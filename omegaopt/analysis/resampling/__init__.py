"""One optimisation, repeated on resampled histories."""
