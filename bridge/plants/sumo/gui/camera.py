"""Takes pictures on a beat of its own, and so changes no trip."""

import math
from collections.abc import Callable
from pathlib import Path

from analysis.folders.files import SCREENSHOTS
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.gui.film import HEIGHT, WIDTH, Encoder, Video
from bridge.plants.sumo.gui.painter import VIEW
from bridge.plants.sumo.session import Api


class Screenshots:
    """`paint` brings the vehicles up to date."""

    def __init__(self, api: Api, clock: Clock, paint: Callable[[], None], every_s: float, folder: Path) -> None:
        self._api = api
        self._clock = clock
        self._paint = paint
        self._beat = clock.steps(every_s)
        self._folder = (folder / SCREENSHOTS).resolve()

    def next_step(self) -> float:
        return self._clock.next_multiple(self._beat)

    def tick(self) -> None:
        self._paint()
        self._folder.mkdir(exist_ok=True)
        self._api.gui.screenshot(VIEW, str(self._folder / f"{self._clock.time_s:06.0f}s.png"))


class Camera:
    """sumo-gui saves a picture during the step after it was asked for, so each is collected at the next tick."""

    def __init__(self, api: Api, clock: Clock, paint: Callable[[], None], video: Video, scratch: Path) -> None:
        self._api = api
        self._clock = clock
        self._paint = paint
        self._beat = video.steps_per_frame(clock.step_s)
        self._period_s = video.period_s
        self._picture = (scratch / "frame.bmp").resolve()
        self._encoder = Encoder(video, self._beat * clock.step_s, scratch)

    def next_step(self) -> float:
        return math.inf if self._clock.time_s >= self._period_s[1] else self._clock.next_multiple(self._beat)

    def tick(self) -> None:
        self._collect()
        if self._period_s[0] <= self._clock.time_s < self._period_s[1]:
            self._paint()
            self._api.gui.screenshot(VIEW, str(self._picture), WIDTH, HEIGHT)

    def _collect(self) -> None:
        if self._picture.exists():
            self._encoder.add(self._picture)

    def finish(self) -> None:
        """After sumo-gui has ended."""
        self._collect()
        self._encoder.finish()

    def close(self) -> None:
        self._encoder.close()
