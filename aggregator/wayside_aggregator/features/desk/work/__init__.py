"""The car shop's work list."""
