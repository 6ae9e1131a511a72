"""A wheel on a rail: its patches, its conicity, and a truck in a curve."""
