"""What a fund report shows: rankings, measures through time, risk and descriptive statistics."""
