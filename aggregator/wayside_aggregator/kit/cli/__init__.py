"""What every command is built with."""
