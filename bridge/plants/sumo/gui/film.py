"""Turns sumo-gui's pictures into an MP4 as they come."""

import logging
import math
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from bridge.errors import InputError, RunError

WIDTH, HEIGHT = 1920, 1080
SMOOTH_FPS, LEAST_FPS = 24, 15
MOST_PACE = 1000
log = logging.getLogger("lanebridge")


@dataclass(frozen=True)
class Video:
    """A film of a run."""

    file: str | os.PathLike[str]
    pace: float = 12.0
    """Simulated seconds in each second of film."""
    period_s: tuple[float, float] = (-math.inf, math.inf)
    """From when and until when, on the run's clock."""

    def check(self, begin_s: float, latest_s: float) -> None:
        path = Path(self.file)
        if path.suffix.lower() != ".mp4":
            raise InputError(f"--video {path}: the name should end in .mp4")
        if not 0 < self.pace <= MOST_PACE:
            raise InputError(f"--pace: should be above 0 and up to {MOST_PACE}, not {self.pace:g}")
        from_s, until_s = self.period_s
        if not max(from_s, begin_s) < min(until_s, latest_s):
            raise InputError(
                f"--period {from_s:g}:{until_s:g}: the run's clock goes from {begin_s:g} s to at most {latest_s:g} s"
            )
        _ffmpeg()

    def steps_per_frame(self, step_s: float) -> int:
        return max(int(self.pace / SMOOTH_FPS / step_s + 1e-9), 1)


def _ffmpeg() -> str:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise InputError(
            '--video needs ffmpeg: install lanebridge with its `video` extra, as in pip install ".[video]"'
        ) from None
    return str(imageio_ffmpeg.get_ffmpeg_exe())


class Encoder:
    """The film appears under its name only when it is whole."""

    def __init__(self, video: Video, frame_s: float, scratch: Path) -> None:
        self._target = Path(video.file).absolute()
        self._partial = self._target.with_name(f".lanebridge-{os.getpid()}.partial.mp4")
        self._log = scratch / "ffmpeg.log"
        self._frames = 0
        fps = video.pace / frame_s
        if fps < LEAST_FPS:
            log.warning(
                "the film has %g frames a second, one for each of SUMO's steps; a higher --pace is smoother", fps
            )
        source = ["-f", "image2pipe", "-c:v", "bmp", "-framerate", f"{fps:.6f}", "-i", "-"]
        coding = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-pix_fmt", "yuv420p"]
        command = [_ffmpeg(), "-y", "-loglevel", "error", *source, "-s", f"{WIDTH}x{HEIGHT}", *coding]
        with self._log.open("wb") as errors:
            self._process = subprocess.Popen(
                [*command, "-movflags", "+faststart", str(self._partial)], stdin=subprocess.PIPE, stderr=errors
            )

    def add(self, picture: Path) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(picture.read_bytes())
        except BrokenPipeError:
            raise self._failure() from None
        picture.unlink()
        self._frames += 1

    def finish(self) -> None:
        if not self._frames:
            log.warning("%s was not written, since the road was empty before its --period began", self._target)
            return
        self._process.communicate()
        if self._process.returncode:
            raise self._failure()
        self._partial.replace(self._target)

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()
        self._partial.unlink(missing_ok=True)

    def _failure(self) -> RunError:
        self._process.wait()
        return RunError(f"{self._target}: ffmpeg failed: {self._log.read_text(errors='replace').strip()[-300:]}")
