"""Caltrans PeMS, "Station 5-Minute" of the Data Clearinghouse. Lane 1 is at the median."""

from scenarios.tables.layout import Layout, StationList

_STATION = ("Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length", "Samples")
_TOTALS = ("% Observed", "Total Flow", "Avg Occupancy", "Avg Speed")
_LANE = ("Samples", "Flow", "Avg Occ", "Avg Speed", "Observed")

LAYOUT = Layout(
    title="PeMS station 5-minute",
    header=[*_STATION, *_TOTALS, *(f"Lane {lane} {name}" for lane in range(1, 9) for name in _LANE)],
    first_row=r"[\d/-]+ [\d:]+,\d+,\d+,\d+,[NESW],[A-Z]{2},",
    means={
        "total flow": "count",
        r"lane (\d) flow": r"lane \1 count",
        r"(lane \d )?avg speed": r"\1speed mph",
        "district|station length|.*samples|.*avg occ.*": "",
    },
    settings={"lanes_from": "median", "date_order": "mdy"},
    mainline={"lane type": lambda kind: kind == "ML"},
    station_list=StationList("*meta*", "id", {"abs pm": "abs pm"}),
    rising={"n": True, "e": True, "s": False, "w": False},
    holds_a_region=True,
)
