"""The released names of modules that have moved."""

MOVED = {f"scenarios.{name}": f"scenarios.tables.{name}" for name in ("dates", "sheets", "text", "units")}
