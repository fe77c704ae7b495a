"""HERO: local ALINEA, and upstream ramps lending their storage to one that runs out of it."""

import numpy as np
from pydantic import Field

from controllers.interface import Array, Grid, Measurement, Orders
from controllers.metering.alinea import Alinea, AlineaParams
from controllers.params import Params


class HeroParams(Params):
    activate_queue: float = Field(
        default=0.3, gt=0, le=1, description="Share of its storage at which a ramp calls for help."
    )
    release_queue: float = Field(default=0.15, ge=0, le=1, description="Share at which it lets its helpers go.")
    activate_density: float = Field(default=0.9, gt=0, description="It calls only above this share of its set-point.")
    release_density: float = Field(default=0.8, ge=0, description="And lets go below this one.")
    max_slaves: int = Field(default=4, ge=1, description="Most upstream ramps that help one master.")


class Hero(Alinea):
    """A master recruits the next ramp upstream while its cluster's storage is filling.

    Each slave holds at least the cluster's relative queue: r = max(min(r_ALINEA, r_min queue), r_max queue).
    """

    def __init__(self, local: AlineaParams, params: HeroParams) -> None:
        super().__init__(local)
        self.coordination = params

    def start(self, grid: Grid) -> None:
        super().start(grid)
        # A ramp without a limit never needs help, and has no relative queue to match.
        self._able = np.flatnonzero(grid.metered & np.isfinite(self.meters.max_queue)).tolist()
        self._slaves: dict[int, int] = {}
        """By master: how many ramps it has recruited."""

    def step(self, measurement: Measurement) -> Orders:
        self.update(measurement)
        least_queue = self._coordinate()
        rate = np.where(least_queue > 0, np.minimum(self.rate, self.meters.rate_for_queue(least_queue)), self.rate)
        log = self.log() | {"slaves": int((least_queue > 0).sum())}
        return Orders(ramp_rate_veh_h=self.meters.signal(rate), log=log)

    def _coordinate(self) -> Array:
        """[ramp]: the queue that each must hold. Masters are served from downstream."""
        p = self.coordination
        queue = self.meters.queue
        storage = self.meters.max_queue
        least = np.zeros(len(queue))
        before = self._slaves
        self._slaves = {}
        free = list(self._able)
        while free:
            master = free.pop()
            full = queue[master] / storage[master]
            load = self.load[master]
            goes_on = master in before and full >= p.release_queue and load >= p.release_density
            if not (goes_on or (full > p.activate_queue and load > p.activate_density)):
                continue
            cluster = [master]
            count = before.get(master, 1)
            while free and len(cluster) <= p.max_slaves:
                if len(cluster) > count and queue[cluster].sum() <= p.activate_queue * storage[cluster].sum():
                    break
                cluster.append(free.pop())
            self._slaves[master] = len(cluster) - 1
            least[cluster[1:]] = storage[cluster[1:]] * min(queue[cluster].sum() / storage[cluster].sum(), 1)
        return least
