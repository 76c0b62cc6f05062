"""Problems that are not convex, solved as many convex ones within a time limit."""
