"""Any controller's set-points, moved by an online estimate of the critical density."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers import departures
from controllers.estimation.adaptive_law import AdaptiveLaw
from controllers.estimation.least_squares import LeastSquares
from controllers.estimation.parabola import Estimator
from controllers.estimation.params import EstimatorParams
from controllers.interface import (
    Controller,
    Grid,
    Measurement,
    Orders,
    UnsuitableError,
    VehicleOrders,
    Vehicles,
    Watch,
    start,
)
from controllers.metering.meters import HasSetPoints

__all__ = ["Adaptive", "Estimator", "EstimatorParams"]


class Adaptive(Controller):
    """Any controller with `set_points`, fed by the estimator."""

    def __init__(self, inner: Controller, params: EstimatorParams) -> None:
        self.inner, self.params = inner, params

    def start(self, grid: Grid) -> None:
        start(self.inner, grid)
        if not isinstance(self.inner, HasSetPoints):
            raise UnsuitableError("the estimator needs a controller with a density set-point")
        self._set_points = points = self.inner.set_points
        self._per_lane = points.density_veh_km.ndim == 2
        self._used = grid.exists[points.segments] if self._per_lane else np.ones(len(points.segments), bool)
        self._names = [",".join(map(str, [points.segments[k], *lane])) for k, *lane in np.argwhere(self._used)]
        p = self.params
        guess = points.density_veh_km[self._used] / self.params.share
        capacity = grid.diagram.capacity_veh_h if self._per_lane else grid.lane_mean(grid.diagram.capacity_veh_h)
        self._estimator: Estimator | LeastSquares | AdaptiveLaw
        if p.law == "parabola":
            self._estimator = Estimator(guess, grid.interval_s, p)
        else:
            law = AdaptiveLaw if p.law == "paper" else LeastSquares
            self._estimator = law(guess, capacity[points.segments][self._used], grid.interval_s, p)

    def step(self, measurement: Measurement) -> Orders:
        cells = (measurement.density_veh_km, measurement.flow_veh_h)
        local = (x if self._per_lane else self.grid.lane_mean(x) for x in cells)
        estimator = self._estimator
        estimator.update(*(x[self._set_points.segments][self._used] for x in local))
        self._set_points.density_veh_km[self._used] = self.params.share * estimator.critical_density_veh_km
        orders = self.inner.step(measurement)
        log = dict(orders.log)
        for k, name in enumerate(self._names):
            log[f"critical_density_veh_km[{name}]"] = estimator.critical_density_veh_km[k]
            log[f"capacity_veh_h[{name}]"] = estimator.capacity_veh_h[k]
        return replace(orders, log=log)

    def watch(self) -> Watch | Sequence[Watch] | None:
        return self.inner.watch()

    def steer(self, vehicles: Vehicles) -> VehicleOrders | None:
        return self.inner.steer(vehicles)

    def summary(self) -> dict[str, Any]:
        p = self.params
        inner = dict(self.inner.summary())
        texts = {
            "set-points come from our least-squares parabola, not from the set-point paper's law": p.law == "parabola",
            f"the set-point is {100 * p.share:g}% of the estimate": p.share != 1,
            **({} if isinstance(self._estimator, Estimator) else self._estimator.departures()),
        }
        if isinstance(self._estimator, AdaptiveLaw):
            inner["estimator_at_bound_share"] = self._estimator.at_bound_share
        stated = inner.get(departures.KEY, [])
        return inner | departures.listed(dict.fromkeys([stated] if isinstance(stated, str) else stated, True) | texts)
