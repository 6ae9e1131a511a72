"""Alarms, as the desk works them."""
