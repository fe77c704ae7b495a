"""`mpc` by its keys: the published law, inside those of our variants that the keys ask for."""

from controllers.interface import Controller
from controllers.metering.alinea import AlineaParams
from controllers.mpc.params import MpcParams
from controllers.mpc.receding import RecedingHorizon
from controllers.variants.making_room import MakingRoom
from controllers.variants.speeds_last import SpeedsLast
from controllers.variants.wrapper import Wrapper


class Mpc(Wrapper):
    def __init__(self, params: MpcParams, fallback: AlineaParams) -> None:
        law: Controller = RecedingHorizon(params, fallback)
        if params.make_room and params.lanes:
            law = MakingRoom(law, params.room_m, only_if_crowded=True)
        if params.speeds_last and params.speeds and params.ramps:
            law = SpeedsLast(law, params)
        super().__init__(law)
