"""The released names of modules that have moved."""

MOVED = {
    "analysis.breakdown": "analysis.measures.breakdown",
    "analysis.calibration": "analysis.measures.calibration",
    "analysis.comparison": "analysis.folders.comparison",
    "analysis.display": "analysis.reports.display",
    "analysis.folder": "analysis.folders.files",
    "analysis.health": "analysis.measures.health",
    "analysis.latex": "analysis.reports.latex",
    "analysis.manifest": "analysis.folders.manifest",
    "analysis.metrics": "analysis.measures.metrics",
    "analysis.placing": "analysis.folders.placing",
    "analysis.report": "analysis.reports.report",
    "analysis.result": "analysis.folders.run",
    "analysis.statistics": "analysis.measures.statistics",
    "analysis.traffic.wording": "analysis.words.traffic",
    "analysis.wording": "analysis.words.results",
}
CLASSES = {"analysis.comparison": "analysis.results.Comparison", "analysis.result": "analysis.results.Result"}
"""These modules also held a class that now stands elsewhere."""
