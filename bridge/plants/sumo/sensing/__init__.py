"""From vehicles to measurements."""
