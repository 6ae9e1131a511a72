"""The few kinds of wheel that hold many of the failures."""
