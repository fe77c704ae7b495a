"""What can go wrong with a road."""


class RoadError(ValueError):
    """A road description or a user's SUMO file cannot be used."""


class InstallError(RuntimeError):
    """SUMO cannot start on this machine."""
