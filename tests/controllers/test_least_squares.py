"""The set-point paper's estimator, repaired."""

import numpy as np
import pytest

import bridge
from controllers.estimation.least_squares import LeastSquares
from controllers.estimation.params import EstimatorParams


def estimator(interval_s=30, **keys):
    return LeastSquares(np.array([30.0]), np.array([2000.0]), interval_s, EstimatorParams(**keys))


def test_one_step_gives_the_values_worked_out_by_hand():
    """Δt/β = 0.1 and φ = [1, 1], so Γ⁻¹ = [[0.2, 0.1], [0.1, 0.2]]. An error of 0.3 moves both of θ by 0.1."""
    law = estimator(36, beta=0.1)
    law.update(np.array([30.0]), np.array([2600.0]))
    assert law.critical_density_veh_km == pytest.approx([30 * 2.1 / 1.8])
    assert law.capacity_veh_h == pytest.approx([2000 * 2.1**2 / 3.6])


def test_noise_in_light_traffic_leaves_the_estimate_alone():
    law, rng = estimator(), np.random.default_rng(1)
    for _ in range(360):
        law.update(8 * rng.normal(1, 0.05, 1), 1146 * rng.normal(1, 0.05, 1))
    assert law.critical_density_veh_km == [30]
    for density in np.linspace(8, 28, 60):
        law.update(np.array([density]), np.array([2200 * (1 - (density / 26 - 1) ** 2)]))
    assert law.critical_density_veh_km == pytest.approx([26], abs=1.5)


@pytest.mark.parametrize("guess", [20, 28, 33, 40])
def test_it_ends_each_peak_of_the_papers_experiment_near_the_critical_density(guess):
    keys = {"controllers.alinea.set_point_veh_km": guess, "controllers.estimator.law": "least-squares"}
    result = bridge.run("merge-metanet", "alinea-adaptive", overrides=keys)
    estimate = result.controller.set_index("time_s")["critical_density_veh_km[14]"]
    assert list(estimate[[2430, 10530]]) == pytest.approx([32.7, 28.1], abs=2)
    assert result.warnings == [] and any("error in predicting flow" in text for text in result.summary["departures"])
