"""Wheelsets and bearings, by their serial numbers."""
