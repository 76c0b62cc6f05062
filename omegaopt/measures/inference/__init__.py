"""The bootstrap behind the intervals and tests of `omegaopt.measures.uncertainty`."""
