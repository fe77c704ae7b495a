"""The output of SUMO's induction loops. Each `interval` element is a row, and its attributes are the headers."""

from scenarios.tables.layout import UNTIL, Layout

LAYOUT = Layout(
    title="SUMO induction loops",
    signs=("begin", "id", "nvehcontrib"),
    means={
        "begin": "time s",
        "nvehcontrib": "count",
        "speed": "speed m/s",
        "end": UNTIL,
        "flow|occupancy|harmonicmeanspeed|length|nvehentered": "",
    },
    settings={"lanes_from": "kerb", "decimal": "."},
    lane_in_name=True,
)
