"""The released names of modules that have moved."""

MOVED = {
    **{f"scenarios.{name}": f"scenarios.tables.{name}" for name in ("dates", "sheets", "text", "units")},
    **{f"scenarios.{name}": f"scenarios.demand.{name}" for name in ("entry_lanes", "routes", "traffic")},
    "scenarios.demand_files": "scenarios.demand.files",
    "scenarios.demand_tables": "scenarios.demand.columns",
}
