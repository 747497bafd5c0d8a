"""Particle swarm search, with fixed or adaptive inertia (Li et al., Eq. 22 to 24)."""

from collections.abc import Callable

import numpy as np

from incipient import _progress
from incipient._types import Floats

_INERTIA = 0.5
# As printed, Eq. 24 goes below 0 for the best particles and above 1, where they diverge, for the
# worst.
_LEAST_INERTIA, _MOST_INERTIA = 0.1, 0.9
_ATTRACTION = 1.5
# The most that a particle moves in one step, as a share of the box.
_FASTEST = 0.5


def adaptive_inertia(errors: Floats, progress: float) -> Floats:
    """Low for particles better than the mean and high for the rest. `progress` runs from 0 to 1."""
    best, mean, worst = errors.min(), errors.mean(), errors.max()
    if not best < mean < worst:
        return np.full(len(errors), _INERTIA)
    change = np.where(
        errors <= mean, (errors - worst) / (worst - mean), (errors - best) / (mean - best)
    )
    return np.clip(_INERTIA + np.exp(-progress) * change, _LEAST_INERTIA, _MOST_INERTIA)


def minimise(
    errors_at: Callable[[Floats], Floats],
    box: Floats,
    particles: int,
    iterations: int,
    adaptive: bool,
    rng: np.random.RandomState,
) -> tuple[Floats, Floats]:
    """The best position in `box` (dimensions, 2), and the least error after each iteration.

    `errors_at` scores positions (particles, dimensions). Of two with equal errors, the one with
    the smaller first coordinate is better. The errors begin with that of the starting positions.
    """
    low, size = box[:, 0], box[:, 1] - box[:, 0]
    shape = particles, len(box)
    # A Latin hypercube, so that even a small swarm starts out over the whole of each range.
    strata = np.column_stack([rng.permutation(particles) for _ in box])
    position = (strata + rng.random_sample(shape)) / particles
    velocity = rng.uniform(-_FASTEST, _FASTEST, shape) / 2
    own_best, own_error = position.copy(), np.full(particles, np.inf)
    history = np.empty(iterations + 1)
    with _progress.task("Swarm search", iterations + 1) as advance:
        for step in range(iterations + 1):
            errors = errors_at(low + size * position)
            tied = (errors == own_error) & (position[:, 0] < own_best[:, 0])
            better = (errors < own_error) | tied
            own_best[better], own_error[better] = position[better], errors[better]
            leader = np.lexsort((own_best[:, 0], own_error))[0]
            history[step] = own_error[leader]
            advance(1)

            progress = step / max(iterations, 1)
            velocity *= adaptive_inertia(errors, progress)[:, None] if adaptive else _INERTIA
            for target in (own_best, own_best[leader]):
                velocity += _ATTRACTION * rng.random_sample(shape) * (target - position)
            velocity = np.clip(velocity, -_FASTEST, _FASTEST)
            position = np.clip(position + velocity, 0, 1)
    return low + size * own_best[leader], history
