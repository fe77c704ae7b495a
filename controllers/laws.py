"""The built-in laws with one scenario's settings, for a user's class to hold."""

from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from controllers.catalogue import BUILTIN
from controllers.gaps.law import GapMerge
from controllers.gaps.timetable import Gaps
from controllers.interface import Controller, Grid, start
from controllers.settings import Settings


@dataclass(frozen=True)
class Laws:
    settings: Settings
    gaps: Gaps

    def __call__(self, grid: Grid, name: str, parameters: dict[str, Any]) -> Controller:
        if name not in BUILTIN:
            raise ValueError(f"there is no law {name!r}; choose from {', '.join(BUILTIN)}")
        tables = BUILTIN[name].params(self.settings)
        for key, value in parameters.items():
            k = next((k for k, table in enumerate(tables) if key in type(table).model_fields), None)
            if k is None:
                raise ValueError(f"{name} has no parameter {key!r}")
            try:
                tables[k] = type(tables[k]).model_validate(tables[k].model_dump() | {key: value})
            except ValidationError as error:
                raise ValueError(f"{name}: {key}: {error.errors()[0]['msg']}") from None
        law = BUILTIN[name].make(*tables)
        if isinstance(law, GapMerge):
            law.rules = self.gaps
        start(law, grid)
        return law
