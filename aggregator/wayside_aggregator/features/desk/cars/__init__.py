"""Cars, their repairs, and the work list."""
