"""What the gantries show, under the rules that real ones follow."""

import numpy as np

from controllers import Grid
from controllers.interface import Array
from scenarios.schema import Signs


class Gantries:
    """A blank sign counts as the road's own limit. Lowering a limit lowers those upstream, so drivers slow in steps."""

    def __init__(self, grid: Grid, rules: Signs) -> None:
        assert grid.speed_limit_km_h is not None
        self._rules = rules
        self._at = np.array(grid.gantries, dtype=int)
        self._of_segment = np.searchsorted(self._at, np.arange(grid.shape[0]), side="right") - 1
        self._blank = np.ceil(grid.speed_limit_km_h[self._at] / rules.step_km_h - 0.05) * rules.step_km_h
        self._shown, self._since_s = self._blank.copy(), np.full(len(self._at), -np.inf)

    def show(self, ordered_km_h: Array | float, time_s: float) -> Array | float:
        """[segment]: the limit in force; `inf` for none."""
        if np.isinf(ordered_km_h).all() and (self._shown == self._blank).all():
            return np.inf
        rules, old = self._rules, self._shown
        step = rules.step_km_h
        drop, change = (max(np.floor(x / step + 1e-9), 1) * step for x in (rules.max_drop_km_h, rules.max_change_km_h))
        wanted = np.minimum.reduceat(np.broadcast_to(ordered_km_h, self._of_segment.shape), self._at)
        wanted = np.minimum(
            np.maximum(np.floor(wanted / step + 0.5), np.ceil(rules.min_km_h / step)) * step, self._blank
        )
        free = time_s - self._since_s >= rules.min_display_s - 1e-6
        low = np.where(free, old - change, old)
        high = np.where(free, np.minimum(old + change, self._blank), old)
        # No sign may fall further than the one before it can follow.
        for k in range(1, len(low)):
            low[k] = min(max(low[k], low[k - 1] - drop), old[k])
        new = np.clip(wanted, low, high)
        for k in range(len(new) - 2, -1, -1):
            if new[k + 1] < self._blank[k + 1]:
                new[k] = max(min(new[k], new[k + 1] + drop), low[k])
        self._since_s[new != old], self._shown = time_s, new
        return np.append(np.where(new < self._blank, new, np.inf), np.inf)[self._of_segment]
