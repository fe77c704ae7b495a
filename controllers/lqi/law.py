"""`lqi` by its keys: the published regulator, inside those of our variants that the keys ask for."""

from typing import Literal

from pydantic import Field

from controllers.interface import Controller, Grid
from controllers.lqi.balancing import Balancing
from controllers.lqi.regulator import NotStabilisableError, Regulator, RegulatorParams
from controllers.room import RoomParams
from controllers.variants.making_room import MakingRoom
from controllers.variants.wrapper import Wrapper


class LqiParams(RegulatorParams, RoomParams):
    target: Literal["density", "balance"] = Field(
        default="density", description="`balance` holds only the differences between lanes, and meters no ramp."
    )


class Lqi(Wrapper):
    """The published law has no form for a lane drop that no ramp can relieve. There it balances, and says so."""

    def __init__(self, params: LqiParams) -> None:
        self.params = params
        super().__init__(self._wrapped(Balancing if params.target == "balance" else Regulator))

    def start(self, grid: Grid) -> None:
        try:
            super().start(grid)
        except NotStabilisableError as error:
            if not error.has_lane_drop:
                raise
            self.law = self._wrapped(Balancing)
            super().start(grid)

    def _wrapped(self, regulator: type[Regulator]) -> Controller:
        law = regulator(self.params)
        return MakingRoom(law, self.params.room_m) if self.params.make_room else law
