"""Caltrans PeMS, "Station Raw" of the Data Clearinghouse: 30-second counts. Lane 1 is at the median."""

from scenarios.tables.layout import Layout, StationList

LAYOUT = Layout(
    title="PeMS station raw",
    header=["Timestamp", "Station", *(f"Lane {k} {name}" for k in range(1, 9) for name in ("Flow", "Occ", "Speed"))],
    first_row=r"\d\d?/\d\d?/\d{4} \d\d?:\d\d:\d\d,\d{6,7},\d*,(0?\.\d+|[01]?),[\d.]*(,|$)",
    means={r"lane (\d) flow": r"lane \1 count", r"lane (\d) speed": r"lane \1 speed mph", ".* occ": ""},
    settings={"lanes_from": "median", "date_order": "mdy"},
    mainline={"lane type": lambda kind: kind == "ML"},
    station_list=StationList(
        "*meta*", "id", {"abs pm": "abs pm", "fwy": "freeway", "dir": "direction", "type": "lane type"}
    ),
    rising={"n": True, "e": True, "s": False, "w": False},
    holds_a_region=True,
)
