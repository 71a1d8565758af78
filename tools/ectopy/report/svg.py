"""Numbers as SVG path data."""

import math
from collections.abc import Iterable


def polyline(xs: Iterable[float], ys: Iterable[float | None]) -> str:
    """Broken wherever a value is missing; a point on its own shows as a dot."""
    parts = []
    drawing = False
    for x, y in zip(xs, ys, strict=True):
        if y is None or math.isnan(y):
            drawing = False
            continue
        point = f"{number(x)},{number(y)}"
        parts.append(f"L{point}" if drawing else f"M{point}h0")
        drawing = True
    return "".join(parts)


def boxes(corners: Iterable[tuple[float, float, float, float]]) -> str:
    """Rectangles, each given as left, right, top and bottom."""
    return "".join(
        f"M{number(left)},{number(top)}H{number(right)}V{number(bottom)}H{number(left)}z"
        for left, right, top, bottom in corners
    )


def number(value: float) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".")
