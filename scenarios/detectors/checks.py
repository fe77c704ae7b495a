"""Holds a detector file's values against what traffic can do."""

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors.gridding import Gridded
from scenarios.tables import quality, units
from scenarios.tables.table import WHOLE, RecordTable

SLOWEST_FREE_KM_H, FASTEST_FREE_KM_H = 45.0, 170.0
TOP_LANE_VEH_H = 5000.0
"""In any interval, however short."""
WIDE_ROAD_VEH_H = 13_000.0
MOSTLY = 0.2


def speed_units(table: RecordTable, given: str | None) -> dict[int | None, str]:
    """By column. Where the unit is open, the likeliest is offered first."""
    found = dict[int | None, str]()
    for k in (count.speed for count in table.layout.counts if count.speed is not None):
        if unit := given or units.speed_unit(table.opened.header[k]):
            found[k] = unit
            continue
        is_slow = np.nanmax(table.columns.numbers(k), initial=0) < SLOWEST_FREE_KM_H
        choices = ("m/s", "km/h", "mph") if is_slow else ("km/h", "mph", "m/s")
        table.opened.choose(f"the column {table.opened.written[k]!r} has no unit", "speed_unit", *choices)
    return found


def drop_totals(table: RecordTable, found: Gridded, side: str | None) -> None:
    """A numbered lane that is the sum of the others is none. `side` is where the user says that numbers start."""
    dropped = []
    for station in range(len(table.names)):
        lane = quality.total_lane(found.count[:, station])
        if lane is not None and not table.keeps(found.lanes[lane]):
            found.count[:, station, lane] = found.speed_km_h[:, station, lane] = np.nan
            found.listed[station, lane] = False
            dropped.append(found.lanes[lane])
    if dropped:
        text = f"Lane passed over: lane {dropped[0]} is the sum of the others; detectors.keep_lanes keeps it."
        doubt = "" if side else " The next is taken to be at the kerb; if it is not, set detectors.lanes_from."
        table.opened.warnings.append(text + doubt)


def join_lane_detectors(
    table: RecordTable, found: Gridded, position_m: Array, mainline: Mask, interval_s: float
) -> tuple[list[str], Array, Gridded]:
    """Stations at one place that each carry what one lane can are one station, with their total."""
    one_lane = np.nan_to_num(found.count[:, :, 0]).mean(axis=0) * 3600 / interval_s <= quality.LANE_VEH_H * 0.85
    may_join = mainline & one_lane & np.isfinite(position_m) & (found.lanes == [WHOLE])
    groups: dict[object, list[int]] = {}
    for k, name in enumerate(table.names):
        groups.setdefault(position_m[k] if may_join[k] else name, []).append(k)
    if len(groups) == len(table.names):
        return table.names, position_m, found
    joined = Gridded(len(found.count), len(groups), found.lanes)
    joined.impossible, joined.flagged = found.impossible, found.flagged
    for station, members in enumerate(groups.values()):
        joined.listed[station] = found.listed[members].any()
        for k in members:
            joined.add(station, 0, found.count[:, k, 0], found.speed_km_h[:, k, 0])
    table.opened.remarks.append("Detectors at one place are taken as the lanes of one station, and added up.")
    names = ["+".join(table.names[k] for k in members) for members in groups.values()]
    return names, position_m[[members[0] for members in groups.values()]], joined


def hold_against_physics(table: RecordTable, found: Gridded, interval_s: float) -> None:
    """What cannot be is blanked, or asked about if it is the rule."""
    opened = table.opened
    flow = found.count * 3600 / interval_s
    most = MOSTLY * (found.count > 0).sum()
    whole = np.array(found.lanes) == WHOLE
    lasting = np.where(whole, quality.ROAD_VEH_H, quality.LANE_VEH_H if interval_s >= 300 else TOP_LANE_VEH_H)
    too_many = flow > np.where(whole, 16 * TOP_LANE_VEH_H, TOP_LANE_VEH_H)
    peak = f"the counts give {np.nanmax(flow, initial=0):,.0f} veh/h"
    if (too_many if opened.spec.values else flow > lasting).sum() > most:
        cause = f"{peak}, more than a {'road' if whole.all() else 'lane'} can carry"
        if opened.spec.values == "flows":
            raise opened.refusal(f"{cause}; are they totals, or of a longer period?")
        opened.choose(f"{cause}, so they may be veh/h already", "values", "flows")
        opened.settle()
    found.impossible += int(too_many.sum())
    found.count[too_many] = found.speed_km_h[too_many] = np.nan
    if not (found.speed_km_h > 0).any():
        flags = ", ".join(repr(opened.written[k]) for k in table.layout.flags[:3])
        marked = f", as {flags} marks its rows as not measured; detectors.ignore_columns overrules that"
        raise opened.refusal(f"holds no vehicle with a speed{marked if found.flagged else ''}")
    if found.flagged:
        opened.warnings.append(f"Flagged values: {found.flagged:,} that the file marks as not measured are gaps.")
    if not SLOWEST_FREE_KM_H < (fast_km_h := np.nanpercentile(found.speed_km_h, 95)) < FASTEST_FREE_KM_H:
        opened.warnings.append(
            f"Unlikely speeds: free traffic drives at about {fast_km_h:.0f} km/h, which is unlikely on a motorway. "
            'Check detectors.speed_unit: it can be "km/h", "mph" or "m/s".'
        )
    if whole.all() and not opened.spec.values and (flow > WIDE_ROAD_VEH_H).sum() > most:
        advice = 'If they are hourly rates, set detectors.values = "flows".'
        opened.warnings.append(f"High counts: {peak}, which takes six lanes or more. {advice}")
