"""Holds a detector file's values against what traffic can do."""

from dataclasses import replace
from functools import reduce

import numpy as np

from controllers.interface import Array, Mask
from scenarios.detectors.gridding import Gridded, added
from scenarios.detectors.headers import FASTEST_FREE_KM_H, SLOWEST_FREE_KM_H
from scenarios.errors import ScenarioError
from scenarios.tables import quality
from scenarios.tables.table import WHOLE, RecordTable

TOP_LANE_VEH_H = 5000.0
"""In any interval, however short."""
WIDE_ROAD_VEH_H = 13_000.0
MOSTLY = 0.2


def drop_totals(table: RecordTable, found: Gridded) -> list[str]:
    """A numbered lane that is the sum of the others is none. Returns warnings."""
    totals = {k: lane for k in range(len(table.names)) if (lane := quality.total_lane(found.count[:, k])) is not None}
    totals = {station: lane for station, lane in totals.items() if not table.keeps(found.lanes[lane])}
    for station, lane in totals.items():
        found.count[:, station, lane] = found.speed_km_h[:, station, lane] = np.nan
        found.listed[station, lane] = False
    if not totals:
        return []
    lane = found.lanes[next(iter(totals.values()))]
    text = f"Lane {lane} is the sum of the others, so it is passed over; detectors.keep_lanes keeps it."
    if table.opened.spec.lanes_from:
        return [text]
    return [f"{text} The next is taken to be at the kerb; if it is not, set detectors.lanes_from."]


def join_lane_detectors(
    table: RecordTable, found: Gridded, position_m: Array, mainline: Mask, interval_s: float
) -> tuple[list[str], Array, Gridded]:
    """Stations at one place that each carry what one lane can are one station, with their total."""
    if found.lanes != [WHOLE]:
        return table.names, position_m, found
    one_lane = np.nanmean(np.nan_to_num(found.count[:, :, 0]), axis=0) * 3600 / interval_s <= quality.LANE_VEH_H * 0.85
    groups: dict[object, list[int]] = {}
    for k, name in enumerate(table.names):
        groups.setdefault(
            position_m[k] if mainline[k] and one_lane[k] and np.isfinite(position_m[k]) else name, []
        ).append(k)
    if len(groups) == len(table.names):
        return table.names, position_m, found

    def alone(k: int) -> Gridded:
        return Gridded(found.count[:, [k]], found.speed_km_h[:, [k]], found.lanes, found.listed[[k]])

    sums = [reduce(added, map(alone, members)) for members in groups.values()]
    count, speed = (np.concatenate([getattr(total, key) for total in sums], axis=1) for key in ("count", "speed_km_h"))
    table.remarks.append("Detectors at one place are taken as the lanes of one station, and added up.")
    joined = replace(found, count=count, speed_km_h=speed, listed=np.concatenate([total.listed for total in sums]))
    names = ["+".join(table.names[k] for k in members) for members in groups.values()]
    return names, position_m[[members[0] for members in groups.values()]], joined


def hold_against_physics(table: RecordTable, found: Gridded, interval_s: float, by_lane: bool) -> list[str]:
    """What cannot be is blanked, or asked about if it is the rule. Returns warnings."""
    spec = table.opened.spec
    flow = found.count * 3600 / interval_s
    counted = (found.count > 0).sum()
    whole = np.array(found.lanes) == WHOLE
    lasting = np.where(whole, quality.ROAD_VEH_H, quality.LANE_VEH_H if interval_s >= 300 else TOP_LANE_VEH_H)
    too_many = flow > np.where(whole, 16 * TOP_LANE_VEH_H, TOP_LANE_VEH_H)
    if (too_many if spec.values else flow > lasting).sum() > MOSTLY * counted:
        cause = f"the counts give {np.nanmax(flow):,.0f} veh/h, more than a {'lane' if by_lane else 'road'} can carry"
        if spec.values == "flows":
            raise ScenarioError(f"{table.path}: {cause}; are they totals, or of a longer period?")
        table.opened.questions.choose(f"{cause}, so they may be veh/h already", "values", "flows")
        table.opened.questions.settle()
    found.impossible += int(too_many.sum())
    found.count[too_many] = found.speed_km_h[too_many] = np.nan
    if not (found.speed_km_h > 0).any():
        flags = ", ".join(repr(table.opened.written[k]) for k in table.roles.quality[:3])
        marked = f", as {flags} marks its rows as not measured; detectors.ignore_columns overrules that"
        raise ScenarioError(f"{table.path}: holds no vehicle with a speed" + marked * bool(found.flagged))
    warnings = [f"{found.flagged:,} values that the file marks as not measured are gaps."] if found.flagged else []
    fast_km_h = np.nanpercentile(found.speed_km_h, 95)
    if not SLOWEST_FREE_KM_H < fast_km_h < FASTEST_FREE_KM_H:
        warnings.append(
            f"Free traffic drives at about {fast_km_h:.0f} km/h, which is unlikely on a motorway. Check "
            'detectors.speed_unit: it can be "km/h", "mph" or "m/s".'
        )
    if not (by_lane or spec.values) and (flow > WIDE_ROAD_VEH_H).sum() > MOSTLY * counted:
        warnings.append(
            f"The counts give {np.nanmax(flow):,.0f} veh/h, which takes six lanes or more. If they are hourly rates, "
            'set detectors.values = "flows".'
        )
    return warnings
