"""Trains as the sites saw them."""
