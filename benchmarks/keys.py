"""Regenerates docs/keys.md from the schema: python benchmarks/keys.py"""

import typing

from common import markdown, publish

from scenarios import Scenario
from scenarios.demand.files import DemandFile
from scenarios.errors import table_in
from scenarios.origins import Origin
from scenarios.traffic_record import TrafficRecord
from scenarios.writing import inline

MAIN = [
    "duration_s",
    "penetration",
    "compliance",
    "demand_scale",
    "drivers",
    "road.sections.0.segments",
    "road.sections.0.lanes",
    "road.on_ramps.NAME.segment",
    "road.on_ramps.NAME.max_queue_veh",
    "road.off_ramps.NAME.segment",
    "demand.NAME.time_s",
    "demand.NAME.flow_veh_h",
    "demand.NAME.exit_shares",
    "demand.NAME.file",
    "days.demand_spread",
    "fleet.NAME.share",
    "fleet.NAME.drivers",
    "fleet.NAME.automated",
    "dispatch.lanes",
    "dispatch.loss",
    "sensing.mode",
    "output.trajectories",
    "output.safety",
]


def sections(table, path="", shown=None):
    """`shown` maps each field already listed to its table, so that a shared key is described once."""
    shown = {} if shown is None else shown
    fields = table.model_fields | (DemandFile.model_fields if table is Origin else {})
    rows, inherited, below = [["Key", "Default", "Meaning"]], {}, []
    for key, field in fields.items():
        if (inner := table_in(field.annotation)) not in (None, TrafficRecord):
            item = {dict: ".NAME", list: ".0"}.get(typing.get_origin(field.annotation), "")
            below.append((inner, f"{path}.{key}{item}".lstrip("."), field.description))
        elif (first := shown.setdefault((key, field.description), path)) != path:
            inherited.setdefault(first, []).append(f"`{key}`")
        else:
            default = "needed" if field.is_required() else "" if field.default is None else f"`{inline(field.default)}`"
            words = typing.get_args(field.annotation) if typing.get_origin(field.annotation) is typing.Literal else ()
            choices = f" One of {', '.join(f'`{word}`' for word in words)}." if words else ""
            rows.append([f"`{key}`", default, field.description + choices])
    text = [markdown(rows)] * (len(rows) > 1) + [f"As in `{t}`: {', '.join(keys)}." for t, keys in inherited.items()]
    yield "\n\n".join(text)
    for inner, inner_path, description in below:
        yield f"## `{inner_path}`" + (f"\n\n{description}" if description else "")
        yield from sections(inner, inner_path, shown)


def main_rows():
    rows = [["Key", "Meaning"]]
    for key in MAIN:
        table = Scenario
        for part in (part for part in key.split(".") if part not in ("NAME", "0")):
            field = (table.model_fields | (DemandFile.model_fields if table is Origin else {}))[part]
            table = table_in(field.annotation)
        rows.append([f"`{key}`", field.description])
    return rows


def text():
    first = ["## The keys that most studies set", markdown(main_rows()), "## All keys"]
    return "\n\n".join(filter(None, [*first, *sections(Scenario)]))


if __name__ == "__main__":
    publish("keys.md", "keys", text())
