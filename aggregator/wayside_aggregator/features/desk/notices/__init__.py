"""Messages to people about stops and silent sites."""
