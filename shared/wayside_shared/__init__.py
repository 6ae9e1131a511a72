"""What the box and the centre agree on. Standard library only, and no I/O."""

__version__ = "0.2.0"
