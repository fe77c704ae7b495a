"""Stability of the regulator with saturated inputs: equations (25)–(28) of Tajdari et al. (2022)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array
from controllers.lqi.design import Gains, Model, augmented

MAX_ORDER = 100
"""Of the matrix in (27). The search for a certificate grows with the sixth power of it."""


@dataclass(frozen=True)
class Stability:
    closed_loop: NDArray[Any]
    """Eigenvalues while no input saturates."""
    anti_windup: NDArray[Any]
    """Eigenvalues of I + Λ·K_I."""
    certified: bool
    verdict: str


def theta(a: Array, b: Array, k: Array, w: Array, s: Array) -> Array:
    """The matrix of (27) for x⁺ = a·x − b·(u − sat(u)) and u = k·x. `b` includes the anti-windup gain."""
    return np.block([[w, -w @ k.T, -w @ a.T], [-k @ w, 2 * s, s @ b.T], [-a @ w, b @ s, w]])


def certify(a: Array, b: Array, k: Array) -> bool:
    """Search for a symmetric W and a diagonal S that make (27) positive definite, and verify what is found."""
    import clarabel
    from scipy import sparse

    n, m = b.shape
    rows, columns = np.triu_indices(n)

    def matrix(values: Array) -> Array:
        w = np.zeros((n, n))
        w[rows, columns] = w[columns, rows] = values[: len(rows)]
        return theta(a, b, k, w, np.diag(values[len(rows) :]))

    i, j = np.tril_indices(2 * n + m)
    scale = np.where(i == j, 1, np.sqrt(2))
    basis = np.array([matrix(unit)[i, j] * scale for unit in np.eye(len(rows) + m)]).T
    # Maximise t with Θ − t·I positive semidefinite and the trace of Θ fixed.
    trace = np.append(basis[i == j].sum(axis=0), 0)
    constraints = sparse.csc_matrix(np.vstack([trace, np.column_stack([-basis, i == j])]))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(1), clarabel.PSDTriangleConeT(2 * n + m)]
    bounds = np.append(2 * n + m, np.zeros(len(i)))
    cost = np.append(np.zeros(len(trace) - 1), -1)
    solver = clarabel.DefaultSolver(sparse.csc_matrix((len(cost),) * 2), cost, constraints, bounds, cones, settings)
    found = np.nan_to_num(solver.solve().x[:-1])
    return bool(np.linalg.eigvalsh(matrix(found)).min() > 1e-9)


def analyse(model: Model, gains: Gains) -> Stability:
    a, b = augmented(model, gains.c)
    k = -np.hstack([gains.proportional, gains.integral])
    closed = a + b @ k
    saturated = b + np.vstack([np.zeros(model.b.shape), gains.windup])
    norm = np.linalg.norm(closed, 2)
    verdict = f"With W = ζ·I, as in (28), condition (27) needs a closed-loop norm below 1; it is {norm:.2f}.\n"
    certified = False
    if 2 * len(a) + b.shape[1] > MAX_ORDER:
        verdict += "Not certified: the model is too large to search for a general W. Shorten reach_m."
    else:
        # Inputs in units that move a density by one, which the search needs and (27) allows.
        unit = 1 / np.abs(b).max(axis=0)
        certified = certify(closed, saturated * unit, k / unit[:, None])
        verdict += (
            "Certified with a general W: the linear model is globally asymptotically stable under saturation."
            if certified
            else "Not certified with a general W either. (27) is only sufficient: this shows no instability."
        )
    windup = np.eye(len(gains.c)) + gains.windup @ gains.integral
    return Stability(np.linalg.eigvals(closed), np.linalg.eigvals(windup), certified, verdict)
