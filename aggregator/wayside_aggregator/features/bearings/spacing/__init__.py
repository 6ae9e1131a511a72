"""How far apart detectors may stand, and where the next should go."""
