"""Numba for the inner loops. The first use compiles them, and the result is cached on disk.

The cache notices edits only to a function's own file. After editing an inlined helper, delete
this folder's __pycache__.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def allocation_free(function: F) -> F:
    """Compiled without reference counting, which otherwise takes most of a tight loop's time."""
    options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(cache=True, nogil=True, **options)(function))


def inlined(function: F) -> F:
    """For helpers of a hot loop, where passing many arrays would cost more than the work."""
    return cast(F, numba.njit(inline="always")(function))


@inlined
def uniform(seed: NDArray[np.uint64]) -> float:
    """Draw from [0, 1) by xorshift. The built-in generator would take a third of a move's time."""
    x = seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    seed[0] = x
    return float(np.int64(x >> np.uint64(11)) * 2.0**-53)
