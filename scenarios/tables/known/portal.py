"""Portland State University's PORTAL. A detector is one lane, and its list says which. Lane 1 is at the median."""

from scenarios.tables.layout import Layout, StationList

RAMP_CLASS = "5"
_LISTED = {"station ?id": "station", "lane ?number": "lane", "milepost": "milepost", "highway ?id": "highway"}

LAYOUT = Layout(
    title="PORTAL",
    signs=("detector ?id", "starttime", "volume", "speed"),
    means={
        "detector ?id": "",
        "starttime": "time",
        "speed": "speed mph",
        "occupancy|dqflags|resolution|countreadings|delay|traveltime|vht|vmt": "",
    },
    settings={"lanes_from": "median", "date_order": "mdy"},
    usable={"status": lambda code: code not in (1, 4, 5)},  # disabled, soft failed, hard failed
    mainline={"detector class": lambda kind: kind != RAMP_CLASS},
    station_list=StationList("*detector*", "detector ?id", _LISTED, True, {"detector ?class": "detector class"}),
    holds_a_region=True,
)
