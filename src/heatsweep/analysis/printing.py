"""The error of numbers that have come as text, with only so many digits."""

import numpy as np


def half_last_digit(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Half a unit of the last decimal that any number of a series has; 0 past 12 decimals.

    Trailing zeros are lost in reading, so 300.00 counts as 300. A series of zeros counts as exact.
    """
    numbers = np.nan_to_num(values)
    half = np.zeros_like(numbers.sum(axis, keepdims=True))
    for decimals in range(12, -1, -1):
        is_whole = np.abs(np.round(numbers, decimals) - numbers) <= 4e-16 * np.abs(numbers)
        half[is_whole.all(axis, keepdims=True)] = 0.5 * 10.0**-decimals
    return half * numbers.any(axis, keepdims=True)
