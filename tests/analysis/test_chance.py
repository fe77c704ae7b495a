"""The chance of a breakdown, and the manual's factors."""

import numpy as np
import pandas as pd
import pytest

from analysis.measures.capacity import kind_of
from analysis.measures.chance import breakdown_chance
from analysis.plots.capacity import capacity


def test_the_product_limit_is_that_worked_out_by_hand():
    """Five flows reach 3,500, and one of them fails. Two reach 3,700, and one fails: 1 − (4/5)·(1/2)."""
    found = breakdown_chance([3500, 3700], [3000, 3550, 3600, 3800])
    assert [(own["flow_veh_h"], own["probability"]) for own in found] == [(3500, 0.2), (3700, 0.6)]
    assert all(0 < own["low"] < own["probability"] < own["high"] < 1 for own in found)


@pytest.mark.parametrize(("exit_m", "segment", "factor"), [(400, 0, 1.37), (2000, 0, 1.45), (400, 1, 1.52)])
def test_the_manuals_factors_are_those_of_the_kind_of_segment(exit_m, segment, factor):
    road = {"on_ramps": [{"segment": 0, "position_m": 0}], "off_ramps": [{"position_m": exit_m}]}
    flows = {f"{name}{part}_veh_h": 1000.0 for name in ("capacity", "discharge") for part in ("", "_low", "_high")}
    case = {"controller": "none", "compliance": 1.0, "lower_bound": False, "kind": kind_of(road, segment)}
    figure = capacity(pd.DataFrame({"penetration": [0, 1], **flows, **case}), [])
    (band,) = (own for own in figure.axes[0].collections if "Manual" in own.get_label())
    assert np.max(band.get_paths()[0].vertices[:, 1]) == pytest.approx(1000 * factor)
