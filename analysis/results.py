"""Runs and comparisons as users hold them: their tables, plots, and a view for notebooks."""

from functools import partial
from typing import TYPE_CHECKING, Any

from analysis.folders.board import BoardTables
from analysis.folders.comparison import ComparisonTables
from analysis.folders.run import RunTables
from analysis.reports import display
from analysis.words import board, cases
from analysis.words import results as wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(RunTables):
    """A run's summary and tables. A table is read when first used; one that the run lacks is empty."""

    def _repr_html_(self) -> str:
        rows = [("Metric", "Value", "Unit"), *wording.run_rows(self.summary)]
        title = " ".join([f"{wording.run_title(self.summary)}.", *cases.departures([self.summary])])
        return display.as_html(title, rows, self.warnings)

    def plot(self, kind: str = "speed", **options: Any) -> "Figure":
        """One of timeline, bottleneck, diagram, ramps, lateral, estimates and trajectories; or a map: speed, density,
        flow, speed-orders, signs, keep-lane, time-gaps or accelerations.
        """
        import analysis.plots as plots
        from analysis.plots.maps import MAPS
        from analysis.plots.timeline import timeline

        kinds: dict[str, Any] = {name: partial(plots.space_time, quantity=name) for name in MAPS}
        kinds["timeline"] = timeline
        kinds |= {"bottleneck": plots.bottleneck_density, "diagram": plots.fundamental_diagram, "ramps": plots.ramps}
        kinds |= {"lateral": plots.lateral_flow, "estimates": plots.estimates, "trajectories": plots.trajectories}
        return display.plot(kinds, kind, self, **options)


class Comparison(ComparisonTables):
    """`runs` has a row for each run, `table` one for each case on TTS, `metrics` one for each case and metric."""

    def _repr_html_(self) -> str:
        title = " ".join([wording.comparison_conclusion(self), *cases.departures_in(self)])
        return display.as_html(title, wording.comparison_rows(self), self.warnings())

    def result(self, row: int) -> Result:
        """The run behind a row of `runs`."""
        return Result(self._folder_of(row))

    def plot(self, kind: str = "gains", **options: Any) -> "Figure":
        """One of gains, curves, map, penetration, delays and seeds. The first three take `metric`; curves, `axis`."""
        import analysis.plots as plots
        from analysis.plots.comparison import seeds

        kinds: dict[str, Any] = {"gains": plots.differences, "curves": plots.curves, "map": plots.value_map}
        kinds |= {"penetration": plots.gain_by_penetration, "delays": plots.delay_split, "seeds": seeds}
        return display.plot(kinds, kind, self, **options)


class Board(BoardTables):
    """`scores` has a row for each controller and task, `standings` one for each controller, `runs` one for each run."""

    def _repr_html_(self) -> str:
        return display.as_html(board.conclusion(self), board.standing_rows(self), board.warnings(self))

    def plot(self) -> "Figure":
        """The overall scores."""
        from analysis.plots.board import standings

        return standings(self)
