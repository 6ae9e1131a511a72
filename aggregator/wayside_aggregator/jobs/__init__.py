"""Runs the features' jobs, and the server's other repeated tasks."""
