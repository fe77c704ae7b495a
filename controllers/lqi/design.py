"""The regulator's linear model and gains. Equation numbers are those of Tajdari et al. (2022)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array, Grid, Mask, UnsuitableError

Index = NDArray[np.intp]

MAX_STATES = 600
"""The Riccati equation's cost grows with the cube of this."""


@dataclass(frozen=True)
class Model:
    """x(k+1) = a·x(k) + b·u(k) + d(k), equation (3).

    x holds the densities of `cells`, then one dummy cell behind each lane drop. A dummy cell only counts the vehicles
    that reach the end of their lane, who then join the nearest lane that goes on. u holds the lateral flows
    at `lateral`, then the flows of `ramps`.
    """

    a: Array
    b: Array
    cells: Mask
    lateral: Mask
    ramps: Index
    state_of: Index
    """[segment, lane]: the cell's place in x, or −1."""
    speed_km_h: Array
    draining: Mask
    """[input]: the lateral flows of lanes that end."""

    @property
    def dummies(self) -> int:
        return len(self.a) - int(self.cells.sum())


@dataclass(frozen=True)
class Gains:
    """Δu = −proportional·Δx − integral·z (21), with z(k+1) = z + c·Δx + windup·(sat(Δu) − Δu) (23)."""

    c: Array
    proportional: Array
    integral: Array
    windup: Array


def upstream_of(grid: Grid, bottlenecks: list[int], reach_m: float) -> Mask:
    """[segment]: a bottleneck, or ending less than `reach_m` before the start of one."""
    end_m = 1000 * np.cumsum(grid.length_km)
    ahead_m = (end_m - 1000 * grid.length_km)[bottlenecks] - end_m[:, None]
    upstream = np.arange(len(end_m))[:, None] <= np.array(bottlenecks)
    return np.asarray((upstream & (ahead_m < reach_m - 1e-6)).any(axis=1))


def check_size(states: int) -> None:
    if states > MAX_STATES:
        raise UnsuitableError(f"its model would have {states} states, over the limit of {MAX_STATES}: shorten reach_m")


def linear_model(grid: Grid, zone: Mask, lateral: Mask, ramps: list[int], speed_km_h: Array) -> Model:
    """Equations (7) and (8) for the segments in `zone`."""
    cells = grid.exists & zone[:, None]
    step = grid.interval_h / grid.length_km
    courant = np.where(cells, step[:, None] * speed_km_h, 0)
    if courant.max() >= 1:
        i, j = np.unravel_index(courant.argmax(), courant.shape)
        raise UnsuitableError(
            f"the CFL condition fails: at {speed_km_h[i, j]:.0f} km/h a vehicle crosses segment {i} "
            f"({1000 * grid.length_km[i]:.0f} m) within one interval of {grid.interval_s:g} s. "
            "Shorten control_interval_s or lengthen the segments"
        )
    state_of = np.full(grid.shape, -1)
    state_of[cells] = np.arange(cells.sum())
    followed = np.append(zone[1:], False)[:, None]
    dropped = cells & ~grid.continues & followed
    size = int(cells.sum() + dropped.sum())
    a = np.zeros((size, size))
    dummy = int(cells.sum())
    for i, j in np.argwhere(cells):
        state = state_of[i, j]
        a[state, state] = 1 - courant[i, j]
        if dropped[i, j]:
            a[dummy, state], a[dummy, dummy] = courant[i, j], 1 - courant[i, j]
            dummy += 1
        if followed[i, 0]:
            onward = np.flatnonzero(cells[i + 1])
            lane = onward[np.abs(onward - j).argmin()]
            # The upstream cell's speed over the receiving cell's length, so that vehicles are conserved.
            a[state_of[i + 1, lane], state] = step[i + 1] * speed_km_h[i, j]
    b = np.zeros((size, int(lateral.sum()) + len(ramps)))
    for column, (i, j) in enumerate(np.argwhere(lateral)):
        b[state_of[i, j], column], b[state_of[i, j + 1], column] = -step[i], step[i]
    for column, ramp in enumerate((grid.on_ramps[r] for r in ramps), start=int(lateral.sum())):
        b[state_of[ramp.segment, ramp.lane], column] = step[ramp.segment]
    ending = dropped.copy()
    for row in range(len(ending) - 2, -1, -1):
        ending[row] |= ending[row + 1] & cells[row]
    draining = np.append((ending[:, :-1] | ending[:, 1:])[lateral], np.zeros(len(ramps), bool))
    return Model(a, b, cells, lateral, np.array(ramps, dtype=np.intp), state_of, speed_km_h, draining)


def augmented(model: Model, c: Array) -> tuple[Array, Array]:
    """The system with its integral states, equation (13)."""
    a = np.block([[model.a, np.zeros(c.T.shape)], [c, np.eye(len(c))]])
    return a, np.vstack([model.b, np.zeros((len(c), model.b.shape[1]))])


def is_stabilisable(model: Model, c: Array) -> bool:
    """The Hautus test. Under the CFL condition only the integrators' modes, at 1, are not stable already.

    They can be moved if the inputs reach every output in steady state: c·(I − a)⁻¹·b has full row rank.
    """
    if not len(c):
        return True
    steady = c @ np.linalg.solve(np.eye(len(model.a)) - model.a, model.b)
    return bool(steady.size) and np.linalg.matrix_rank(steady, tol=1e-9) == len(c)


def gains(model: Model, c: Array, state_weights: Array, input_weights: Array, windup_pole: float) -> Gains:
    """Equations (18) and (19), and the anti-windup gain that puts all poles of I + Λ·K_I at `windup_pole`."""
    from scipy.linalg import solve_discrete_are

    a, b = augmented(model, c)
    r = np.diag(input_weights)
    try:
        p = solve_discrete_are(a, b, np.diag(state_weights), r)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise UnsuitableError(f"the Riccati equation has no solution with these weights: {error}") from None
    k = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    proportional, integral = k[:, : len(model.a)], k[:, len(model.a) :]
    # A lane that is being emptied saturates its inputs for good, which would leave a lasting offset.
    watched = integral * ~model.draining[:, None]
    if len(c) and np.linalg.matrix_rank(watched) < len(c):
        watched = integral
    return Gains(c, proportional, integral, (windup_pole - 1) * np.linalg.pinv(watched))


def nominal(model: Model, c: Array, target: Array, inflow: Array, input_weights: Array) -> tuple[Array, Array]:
    """The steady state (10) with c·x = `target` and the inflow d given that needs the least weighted input."""
    to_state = np.linalg.inv(np.eye(len(model.a)) - model.a)
    scale = 1 / np.sqrt(input_weights)
    u = scale * (np.linalg.pinv(c @ to_state @ model.b * scale) @ (target - c @ to_state @ inflow))
    return to_state @ (model.b @ u + inflow), u
