"""What a run's summary says of its controller and its road, so that a reader can repeat it."""

import inspect
from collections.abc import Iterable

from bridge.setup.specs import builtins_of, class_of, own_specs, programs_of
from controllers import Controller, Grid
from scenarios import Scenario
from scenarios.calibrated import fits_its_traffic
from scenarios.writing import inline


def about_controller(s: Scenario) -> dict[str, str]:
    """The sources of its laws, and the parameters that differ from their defaults."""
    laws = builtins_of(s)
    tables = {
        name: getattr(s.controllers, name).model_dump(exclude_defaults=True) for law in laws for name in law.tables
    }
    tables |= {name: s.own.get(name, {}) for name in map(class_of, [*own_specs(s), *programs_of(s)])}
    return {
        "law_source": "; ".join(dict.fromkeys(law.paper for law in laws if law.paper)),
        "law_parameters": ", ".join(
            f"{name}.{key} = {_text(x)}" for name, table in tables.items() for key, x in table.items()
        ),
    }


def own_parameters(s: Scenario, parts: Iterable[Controller]) -> dict[str, str]:
    """Every argument of the user's classes, with those left at their defaults."""
    found = []
    for kind in (type(part) for part in parts if type(part).__name__ in map(class_of, own_specs(s))):
        arguments = inspect.signature(kind).bind(**s.own.get(kind.__name__, {}))
        arguments.apply_defaults()
        found += [f"{kind.__name__}.{key} = {_text(value)}" for key, value in arguments.arguments.items()]
    return {"own_parameters": ", ".join(found)} if found else {}


def about_road(s: Scenario, grid: Grid, demand_scale: float) -> dict[str, float]:
    """The bottleneck as it was calibrated, if that was for this traffic, and what `load` made of the demand."""
    figures = {} if s.load is None else {"load_demand_scale": round(demand_scale, 6)}
    if s.model.calibrated and fits_its_traffic(s):
        capacity_veh_h = grid.diagram.capacity_veh_h[grid.bottleneck, grid.exists[grid.bottleneck]].sum()
        figures |= {"calibrated_capacity_veh_h": float(capacity_veh_h), "calibrated_drop": s.model.capacity_drop}
    return figures


def _text(value: object) -> str:
    try:
        return inline(value)
    except TypeError:  # an argument given from Python may be anything
        return repr(value)
