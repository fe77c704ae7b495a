"""The Dutch NDW, flows and speeds as Dexter exports them. Lane 1 is at the median."""

from scenarios.tables.layout import OBSERVED_MINUTES, Layout

LAYOUT = Layout(
    title="NDW",
    signs=("start meetperiode", "gem intensiteit"),
    means={
        "(id|naam) meetlocatie( mst)?": "station",
        "start meetperiode": "time",
        "gem intensiteit": "flow veh/h",
        "gem snelheid": "speed km/h",
        "rijstrook rijbaan": "lane",
        "voertuigcategorie": "class",
        "data error intensiteit|technical exclusion": "error",
        "gebruikte minuten intensiteit": OBSERVED_MINUTES,
        "eind meetperiode|(gebruikte|waarnemingen|spreiding|kwaliteitsindicator|incomplete|gewogen) .*": "",
        "data error snelheid|totaal aantal rijstroken|start locatie .*": "",
        "ndw index|rijrichting|traffic flow deviation.*": "",
    },
    settings={"lanes_from": "median", "date_order": "dmy"},
    holds_a_region=True,
)
