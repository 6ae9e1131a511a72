"""Rail wear predicted from traffic."""
