"""What a run's summary says of its controller, so that a reader can repeat it."""

from bridge.setup.specs import builtins_of, class_of, own_specs
from scenarios import Scenario
from scenarios.writing import inline


def about_controller(s: Scenario) -> dict[str, str]:
    """The sources of its laws, and the parameters that differ from their defaults."""
    laws = builtins_of(s)
    tables = {
        name: getattr(s.controllers, name).model_dump(exclude_defaults=True) for law in laws for name in law.tables
    }
    tables |= {name: s.own.get(name, {}) for name in map(class_of, own_specs(s))}
    return {
        "law_source": "; ".join(dict.fromkeys(law.paper for law in laws if law.paper)),
        "law_parameters": ", ".join(
            f"{name}.{key} = {_text(x)}" for name, table in tables.items() for key, x in table.items()
        ),
    }


def _text(value: object) -> str:
    try:
        return inline(value)
    except TypeError:  # an argument given from Python may be anything
        return repr(value)
