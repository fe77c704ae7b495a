"""Everything that a run adds when it is shown in sumo-gui: the painting, and the cameras."""

from collections.abc import Callable
from pathlib import Path

from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.gui.camera import Camera, Screenshots
from bridge.plants.sumo.gui.painter import Painter, frame_of
from bridge.plants.sumo.gui.window import Gui
from bridge.plants.sumo.schedule import Part
from bridge.plants.sumo.sensing.tracking import Tracker
from bridge.plants.sumo.session import Api
from bridge.plants.sumo.standing import Standing
from controllers import Grid
from scenarios import Scenario
from sumo_networks import CellMap


class Screen:
    def __init__(self, gui: Gui, scenario: Scenario, cells: CellMap, grid: Grid, sumo_folder: Path) -> None:
        self._gui = gui
        self._road = (scenario, cells, grid)
        self._scratch = sumo_folder.parent
        self._frame = frame_of(gui, scenario, cells, grid)
        self._camera: Camera | None = None
        self.arguments = gui.arguments(sumo_folder, self._frame.scale)
        """For starting sumo-gui."""

    def open(self, api: Api, clock: Clock, tracker: Tracker, standing: Callable[[], dict[str, Standing]]) -> list[Part]:
        """Once sumo-gui runs. Returns the cameras, which take their own snapshots with `tracker`."""
        self.painter = Painter(api, self._frame, *self._road)

        def paint() -> None:
            tracker.read(clock.time_s)
            self.painter.paint_vehicles(tracker.snapshot, standing())

        cameras: list[Part] = []
        if self._gui.screenshot_every_s:
            cameras.append(Screenshots(api, clock, paint, self._gui.screenshot_every_s, self._scratch))
        if self._gui.video:
            self._camera = Camera(api, clock, paint, self._gui.video, self._scratch)
            cameras.append(self._camera)
        return cameras

    def finish(self) -> None:
        if self._camera:
            self._camera.finish()

    def close(self) -> None:
        if self._camera:
            self._camera.close()
