"""The priors and updates as docs/algorithms.md writes them, in float64 on a dense matrix."""

import numpy as np

WITH_A_PENALTY = ["tv", "quadratic", "huber", "rdp"]  # the priors whose U is the gradient of a V


def penalty(prior, images, voxel_mm, delta):
    """V of each image of [..., x, y, z]."""
    weights = voxel_mm[0] / np.array(voxel_mm)
    nexts = [
        images.take(np.arange(1, images.shape[axis] + 1), axis, mode="clip")
        for axis in (-3, -2, -1)
    ]
    terms = []
    for weight, neighbours in zip(weights, nexts, strict=True):
        d = neighbours - images
        size = np.abs(weight * d)
        if prior == "tv":
            terms.append(size**2)
        elif prior == "rdp":
            terms.append(weight * d**2 / (images + neighbours + 2 * np.abs(d) + delta))
        else:
            is_linear = (size > delta) & (prior == "huber")
            terms.append(np.where(is_linear, size - delta / 2, size**2 / (2 * delta)))
    voxels = np.sqrt(sum(terms) + delta**2) if prior == "tv" else sum(terms)
    return voxels.sum(axis=(-3, -2, -1))


def penalty_gradient(prior, image, voxel_mm, delta):
    """U, by central differences of V."""
    step = 1e-5 * delta
    nudges = step * np.eye(image.size).reshape(-1, *image.shape)
    above, below = (penalty(prior, image + way * nudges, voxel_mm, delta) for way in (1, -1))
    return ((above - below) / (2 * step)).reshape(image.shape)


def ray_terms(model, f, y, blank):
    """What each ray back-projects into N and D, and adds to the log-likelihood."""
    if model == "poisson":
        return y / f, np.ones_like(f), y * np.log(f) - f
    if model == "transmission-counts":
        m = blank * np.exp(-f)
        return m * (1 + f) - y, f * m, -y * f - m
    p = y if blank is None else np.log(blank / np.maximum(y, y[y > 0].min()))
    weights = np.exp(-f) if model == "transmission" else 1
    return p * weights, f * weights, -weights * (f - p) ** 2 / 2


def updated(x, numerator, denominator, settings, gradient):
    beta = settings.beta or 0
    push = beta * gradient(x) if beta and settings.update != "pocs" else 0
    if settings.update == "osl":
        return x * np.maximum(numerator, 0) / (denominator + push / settings.subsets)
    if settings.sigmoid:
        push = push / np.sqrt(1 + push**2)
    least_ratio = 0.1 if settings.noise_model == "transmission-counts" else 0
    new = (1 - push) * x * np.maximum(numerator / denominator, least_ratio)
    if settings.update == "pocs":
        length, floor = beta * np.linalg.norm(new - x), 1e-3 * new
        for _ in range(settings.pocs_steps):
            direction = gradient(new) * (new > 0)
            new = np.maximum(new - length * direction / np.linalg.norm(direction), floor)
    return new


def iterate(problem, settings, gradient=None):
    """The last image, and each iteration's log-likelihood."""
    grid, count = problem.grid, settings.subsets

    def built_in(x):
        image, delta = x.reshape(grid.shape), settings.epsilon**0.5
        return penalty_gradient(settings.prior or "tv", image, grid.voxel_mm, delta).ravel()

    x, history = problem.initial.values.ravel(), np.zeros(settings.iterations)
    for iteration, subset in np.ndindex(settings.iterations, count):
        rays = problem.groups % count == subset
        a = problem.matrix[rays]
        blank = None if problem.blank is None else problem.blank[rays]
        into_n, into_d, terms = ray_terms(settings.noise_model, a @ x, problem.values[rays], blank)
        denominator = a.T @ into_d
        history[iteration] += terms.sum()
        if problem.sensitivity:
            history[iteration] += denominator @ x
            denominator = problem.sensitivity.values.ravel() / count
            history[iteration] -= denominator @ x
        x = updated(x, a.T @ into_n, denominator, settings, gradient or built_in)
    return x.reshape(grid.shape), history
