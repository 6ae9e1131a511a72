"""The sites, and their health."""
