"""Which wheels to inspect, and how often."""
