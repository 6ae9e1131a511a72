"""Rail wear forecast from inspection runs."""
