"""One LSTM for all units, which reads the last few seasons and gives every horizon.

For each horizon, with the drivers (flow, context and bookings) that the horizon may see:

    (census at the target - the latest reading) / scale = head(LSTM(window)) + w . drivers

The drivers' weights w start from zero. The network is trained on the mean absolute error, so it
estimates the median.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models import networks
from telesched_pipeline.forecasting.models.interface import MIN_EXAMPLES, State
from telesched_pipeline.forecasting.panel import Array, Panel, Rows
from telesched_pipeline.forecasting.signals import signals_of

_CHANNELS = 7
_PREDICTION_BATCH = 4096


class Lstm:
    def fit(
        self, panel: Panel, horizons: Sequence[int], settings: ForecastSettings
    ) -> State | None:
        import torch

        lstm_settings = settings.lstm
        rows = panel.examples(horizons[-1], lstm_settings.max_windows, settings.seed)
        if len(rows.t) < MIN_EXAMPLES:
            return None
        steps = lstm_settings.seasons * panel.clock.season
        windows, last, scale = _windows(panel, rows, steps)
        changes = np.column_stack([(panel.actual(rows, h) - last) / scale for h in horizons])
        names = list(panel.design(rows, horizons[-1]).drivers)
        drivers = torch.from_numpy(_drivers(panel, rows, horizons, names))
        x, y = torch.from_numpy(windows), torch.from_numpy(changes).float()

        def loss(network: Any, at: Array) -> Any:
            known = y[at].isfinite()
            return (_forward(network, x[at], drivers[at])[known] - y[at][known]).abs().mean()

        def build() -> Any:
            return _network(lstm_settings.hidden, len(horizons), len(names))

        weights = networks.train(build, loss, rows, horizons[-1], lstm_settings, settings.seed)
        return weights and {
            "steps": steps,
            "hidden": lstm_settings.hidden,
            "horizons": list(horizons),
            "drivers": names,
            "weights": weights,
        }

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        import torch

        names = state.get("drivers", [])
        network = _network(state["hidden"], len(state["horizons"]), len(names))
        networks.load(network, state["weights"])
        windows, last, scale = _windows(panel, rows, state["steps"])
        drivers = _drivers(panel, rows, state["horizons"], names)
        with torch.no_grad():
            parts = (
                torch.split(torch.from_numpy(x), _PREDICTION_BATCH) for x in (windows, drivers)
            )
            batches = zip(*parts, strict=True)
            changes = torch.cat([_forward(network, *batch) for batch in batches]).numpy()
        wanted = [state["horizons"].index(horizon) for horizon in horizons]
        return np.asarray(last[:, None] + scale[:, None] * changes[:, wanted])


def _network(hidden: int, outputs: int, drivers: int) -> Any:
    from torch import nn

    head = nn.Sequential(nn.Linear(hidden, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
    network = nn.ModuleDict({"memory": nn.LSTM(_CHANNELS, hidden, batch_first=True), "head": head})
    if drivers:
        network["drivers"] = nn.Linear(drivers, outputs, bias=False)
        nn.init.zeros_(network["drivers"].weight)  # type: ignore[arg-type]
    return network


def _forward(network: Any, windows: Any, drivers: Any) -> Any:
    changes = network["head"](network["memory"](windows)[0][:, -1])
    if "drivers" in network:
        changes = changes + (drivers * network["drivers"].weight).sum(-1)
    return changes


def _drivers(panel: Panel, rows: Rows, horizons: Sequence[int], names: list[str]) -> Array:
    """The named drivers, by row, horizon and name. One that the panel lacks is 0."""
    if not names:
        return np.zeros((len(rows.t), len(horizons), 0), np.float32)
    designs = (panel.design(rows, horizon).linear for horizon in horizons)
    return np.stack(
        [d.reindex(columns=names, fill_value=0).to_numpy(np.float32) for d in designs], 1
    )


def _windows(panel: Panel, rows: Rows, steps: int) -> tuple[Array, Array, Array]:
    """Per step: census and its seasonal part, whether it was read, and the time of day and week."""
    signals = signals_of(panel)
    at, unit = (rows.t[:, None] + np.arange(1 - steps, 1)).clip(0), rows.u[:, None]
    last, scale, census = panel.filled[rows], signals.scale[rows], panel.filled[at, unit]
    days = panel.wall_steps[at] / panel.clock.steps_per_day
    channels = [
        (census - last[:, None]) / scale[:, None],
        (census - signals.level[at, unit]) / scale[:, None],
        np.isfinite(panel.values[at, unit]),
        *(wave(2 * np.pi * days / period) for period in (1, 7) for wave in (np.sin, np.cos)),
    ]
    windows = np.stack([np.nan_to_num(channel).astype(np.float32) for channel in channels], axis=2)
    return windows.clip(-10, 10), last, scale
