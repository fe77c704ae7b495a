"""The released names of modules that have moved."""

MOVED = {
    "controllers.alinea": "controllers.metering.alinea",
    "controllers.checked": "controllers.interface.checked",
    "controllers.estimator": "controllers.estimation.set_points",
    "controllers.extremum": "controllers.estimation.extremum",
    "controllers.forecast": "controllers.estimation.forecast",
    "controllers.gap_merge": "controllers.gaps.law",
    "controllers.hero": "controllers.metering.hero",
    "controllers.metering.metaline": "controllers.lqi.metaline",
    "controllers.metaline": "controllers.lqi.metaline",
    "controllers.sensing": "",
    "controllers.sensing.detectors": "controllers.estimation.loops",
    "controllers.sensing.kalman": "controllers.estimation.kalman",
}
