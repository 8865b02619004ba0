"""Long columns of numbers in a form that is small, exact, and costs the page nothing until it is read."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from tocsin.report.published import Json


def as_text(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def packed(values: ArrayLike) -> Json:
    """`doubles`, in which NaN is no value. Where many repeat, those are the distinct ones, and `codes` picks them."""
    numbers = np.asarray(values, dtype=np.float64).ravel()
    distinct, codes = np.unique(numbers, return_inverse=True)
    width = 1 if len(distinct) <= 2**8 else 2 if len(distinct) <= 2**16 else 4
    if 8 * len(distinct) + width * len(numbers) >= 8 * len(numbers):
        return {"doubles": as_text(numbers, "<f8")}
    return {"doubles": as_text(distinct, "<f8"), "codes": as_text(codes, f"<u{width}"), "width": width}
