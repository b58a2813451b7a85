"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from .._typing import Array

Operator = Callable[[Array], Array]


def solve(
    operator: Operator,
    b: Array,
    preconditioner: Operator,
    start: Array | None = None,
    *,
    tol: float,
    max_iter: int,
) -> tuple[Array, bool]:
    """Return x with operator(x) = b, and whether it converged.

    Unlike SciPy's solver, this one measures the residual through the preconditioner. Weak bands
    then count as much as strong ones, and the error of a log-likelihood is about `tol`².
    """
    x = preconditioner(b)
    goal = tol**2 * _dot(b, x)
    x = x if start is None else start.copy()
    residual = b - operator(x)
    direction = preconditioner(residual)
    size = _dot(residual, direction)
    for _ in range(max_iter):
        if size <= goal:
            break
        image = operator(direction)
        step = size / _dot(direction, image)
        x = x + step * direction
        residual = residual - step * image
        update = preconditioner(residual)
        size, last_size = _dot(residual, update), size
        direction = update + size / last_size * direction
    return x, size <= goal


def _dot(a: Array, b: Array) -> float:
    return float(np.sum(a * b, dtype=float))
