"""Fewer paths that stand for many."""

import numpy as np

from telesched_pipeline.census.scenarios.history import Array


def reduced(paths: Array, count: int) -> Array:
    """The first `count` paths, moved as little as it takes to have the moments of them all.

    A subset has chance means and correlations, which a plan would exploit. Means and variances
    are matched, and so is every covariance if `count` is above the number of readings in a path.
    """
    if len(paths) <= count:
        return paths
    mean, spread = paths.mean(0), paths.std(0)
    standard = np.nan_to_num((paths - mean) / np.maximum(spread, 1e-9)).reshape(len(paths), -1)
    kept = standard[:count] - standard[:count].mean(0)
    # An orthogonal Procrustes problem: mix all the paths into the nearest uncorrelated few.
    left, sizes, right = np.linalg.svd(kept @ standard.T, full_matrices=False)
    matched = (left * (sizes > 1e-9 * sizes.max())) @ right @ standard
    matched /= np.maximum(matched.std(0), 1e-9)
    return np.asarray(mean + spread * matched.reshape(count, *paths.shape[1:]))
