"""The one place where an excess return is scored, for a sample or a distribution."""
