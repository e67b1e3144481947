"""The same network with another pool size, secondment length or pods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from telesched_pipeline.config import DeploymentSettings, validated
from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool.network import Network


def what_if(
    network: Network,
    pool_size: int | None,
    secondment_days: int | None,
    pods: Sequence[Sequence[str]] | None,
) -> Network:
    """None keeps what the network has. A pod is its units or hospitals."""
    rules, pool, routes = network.rules.model_dump(), network.pool, network.routes
    if secondment_days is not None:
        rules["secondment_days"] = secondment_days
        routes = None if routes is None else routes.assign(days=np.nan)
    if pods:
        rules["pods"] = {",".join(pod): pod for pod in pods}
        pool = pool.assign(pod=pool["pod"].mask(pool["pod"].notna()))
    if pool_size is not None:
        pool = _resized(network, pool, pool_size)
    return replace(
        network, rules=validated(DeploymentSettings, rules, ""), pool=pool, routes=routes
    )


def _resized(network: Network, pool: pd.DataFrame, size: int) -> pd.DataFrame:
    """Teams keep their proportions. An added nurse has the duty days of one in the team."""
    teams = network.nurses.groupby("team")
    if size and network.nurses.empty:
        raise InputError("the pool is empty, so there is nothing to resize")
    place = (teams.cumcount() + 0.5) / teams["team"].transform("size")
    order = place.sort_values(kind="stable").index
    copy, original = np.divmod(np.arange(size), max(1, len(order)))
    rows = pd.DataFrame({"nurse": order[original], "copy": copy}).merge(pool)
    added = rows["nurse"] + " (added " + rows["copy"].astype("str") + ")"
    return rows.assign(nurse=rows["nurse"].mask(rows["copy"] > 0, added)).drop(columns="copy")
