"""The MAP image by SciPy's L-BFGS-B in float64. It shares no code with the package."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from scripts import Array, Triple

ROUNDS = 12


def penalty(prior: str, image: Array, voxel_mm: Triple, delta: float) -> tuple[float, Array]:
    """V and its gradient, as docs/algorithms.md defines them."""
    weights = voxel_mm[0] / np.array(voxel_mm)
    steps = [np.diff(image, axis=axis, append=image.take([-1], axis)) for axis in range(3)]
    norm = np.sqrt(sum((w * d) ** 2 for w, d in zip(weights, steps, strict=True)) + delta**2)
    value, gradient = norm.sum() if prior == "tv" else 0.0, np.zeros_like(image)
    for axis, (w, d) in enumerate(zip(weights, steps, strict=True)):
        by_sum = 0.0
        if prior == "tv":
            by_step = w * w * d / norm
        elif prior == "rdp":
            spread = 2 * image + d + 2 * np.abs(d) + delta
            value += (w * d * d / spread).sum()
            by_sum = -w * (d / spread) ** 2
            by_step = 2 * w * d / spread + 2 * np.sign(d) * by_sum
        else:
            clipped = np.clip(w * d, -delta, delta) if prior == "huber" else w * d
            value += (clipped * (w * d - clipped / 2)).sum() / delta
            by_step = w * clipped / delta
        gradient += by_sum - by_step + np.roll(by_sum + by_step, 1, axis)
    return value, gradient


def optimum(
    matrix: Any,
    counts: Array,
    background: Array,
    sensitivity: Array,
    beta: float,
    penalise: Callable[[Array], tuple[float, Array]],
) -> Array:
    """The x ≥ 0 that maximises Σ y·ln(Ax + b) − S·x − β·V. `penalise` gives V and its gradient.

    Each round starts from the last, with the voxels scaled anew, until one changes nothing.
    """
    rows = np.flatnonzero(counts)
    a, y, b, s = matrix[rows], counts[rows], background[rows], sensitivity.ravel()
    back, level = a.T.copy(), y.sum() / s.sum()
    least = 1e-6 * level * a.sum(axis=1) + 1e-300

    def loss(scaled: Array, scale: Array) -> tuple[float, Array]:
        x = scaled * scale
        expected = a @ x + b
        safe = np.maximum(expected, least)  # below it, the logarithm goes on as its tangent
        value, gradient = penalise(x.reshape(sensitivity.shape))
        value = s @ x - y @ (np.log(safe) + expected / safe - 1) + beta * value
        return value, (s - back @ (y / safe) + beta * gradient.ravel()) * scale

    x, bounds = level * (s > 0), Bounds(0, np.where(s > 0, np.inf, 0))
    for done in range(ROUNDS):
        scale = np.sqrt((x + 0.02 * level) / (s + beta + (s == 0)))
        options = {"maxiter": 30 * 2**done, "ftol": 0, "gtol": 0, "maxfun": 10**6, "maxcor": 7}
        found = minimize(loss, x / scale, scale, "L-BFGS-B", True, bounds=bounds, options=options)
        x, before = found.x * scale, x
        if np.linalg.norm(x - before) < 2e-4 * np.linalg.norm(x):
            return x.reshape(sensitivity.shape)
    raise RuntimeError("L-BFGS-B did not converge.")
