"""The engineer's page: limits are edited, tried on history and pushed to the boxes."""
