"""The centre's certificate authority, and the broker that it secures."""
