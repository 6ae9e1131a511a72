"""A rail's contour ahead, and its grinding."""
