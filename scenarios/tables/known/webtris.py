"""National Highways' WebTRIS: the daily report, and a site's yearly file.

A time is its quarter hour's last minute, or in older yearly files its first.
"""

from scenarios.tables.layout import Layout

LAYOUT = Layout(
    title="WebTRIS",
    signs=("report date|local date", "time period ending|day type id", "total volume|total carriageway flow"),
    means={
        "report date|local date": "date",
        "time period ending": "time ending",
        "local time": "time",
        "total volume|total carriageway flow": "count",
        "avg mph": "speed mph",
        "speed value": "speed km/h",
        r"time interval|day type id|\d.* (cm|mph)|total flow vehicles .*|network link id|ntis model version": "",
    },
    settings={"date_order": "dmy"},
    usable={"quality index": lambda minutes: minutes >= 14},
    beat_s=900,
)
