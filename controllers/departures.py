"""How a run of a law differs from its source, in words for the summary's `departures`."""

from collections.abc import Mapping

KEY = "departures"
IDLE_REASON = "idle_reason"
"""Why the law would give no order. The summary keeps it only if the law never gave one."""
MAKES_ROOM = "our make-room rule gives the lane orders, in place of the law's own lateral flows"


def listed(texts: Mapping[str, object]) -> dict[str, list[str]]:
    """An entry for a summary, with the texts whose condition holds."""
    return {KEY: [text for text, holds in texts.items() if holds]}


def if_idle(reason: str) -> dict[str, str]:
    """An entry for a summary."""
    return {IDLE_REASON: reason}
