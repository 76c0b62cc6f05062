"""What every layer may use: arrays, tolerances, text, frozen data and caching."""
