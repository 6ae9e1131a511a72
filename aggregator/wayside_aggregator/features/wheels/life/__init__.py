"""A wheel's fatigue life."""
