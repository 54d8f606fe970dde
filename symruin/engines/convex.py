"""A rough minimum of a convex function, which is all that the choice of a saddle point needs."""

import math
from collections.abc import Callable


def least(objective: Callable[[float], float], *, free: bool) -> float:
    """A t at which a convex function is within a few units of its least value: t ≥ 1, unless `free`.

    The function may be infinite at 1. Its domain is then sought on the left if t is free, and else on the right.
    """
    points = [(1.0, objective(1.0)), (2.0, objective(2.0))]
    if free and not points[1][1] < points[0][1] - 0.3:
        points.reverse()
    while points[-1][1] < points[-2][1] - 0.3 or (len(points) == 2 and points[0][0] == 2) or points[-1][1] == math.inf:
        t = points[-1][0] + 2 * (points[-1][0] - points[-2][0]) * 1.013
        if abs(t) > 1e18 or (points[-1][1] == math.inf and (points[-2][1] < math.inf or len(points) > 40)):
            break
        points.append((t, objective(t)))
    if len(points) < 3:
        return min(points, key=lambda point: point[1])[0]
    a, b, c = points[-3:]
    for _ in range(60):
        if max(a[1], c[1]) - b[1] < 6 or c[1] < b[1]:
            break
        if abs(a[0] - b[0]) > abs(c[0] - b[0]):
            a, c = c, a
        t = b[0] + 0.382 * (c[0] - b[0])
        trial = t, objective(t)
        a, b, c = (b, trial, c) if trial[1] < b[1] else (a, b, trial)
    return b[0]
