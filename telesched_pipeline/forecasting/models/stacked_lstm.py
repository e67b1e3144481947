"""Two stacked LSTM layers that read 30 days of consumption, stock and admissions.

The network maps a window to the 10th, 50th and 90th percentile of (use at the target - level) /
scale for each horizon, and is trained on their pinball loss.

Both forecasters give a spread beside each median, which calibration then scales to fit held-out
errors: one takes it from the quantile head, and the other from passes with dropout left on.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models import networks
from telesched_pipeline.forecasting.models.interface import MIN_EXAMPLES, State
from telesched_pipeline.forecasting.panel import Array, Panel, Rows
from telesched_pipeline.forecasting.signals import signals_of

_QUANTILES = (0.1, 0.5, 0.9)
_SPREAD_WINDOWS = 64
_WINDOWS_AT_ONCE = 2048


class StackedLstm:
    def fit(
        self, panel: Panel, horizons: Sequence[int], settings: ForecastSettings
    ) -> State | None:
        if not panel.values.size:
            return None
        if "stacked_lstm" not in panel.memo:  # one network serves both forecasters
            panel.memo["stacked_lstm"] = _train(panel, horizons, settings)
        state: State | None = panel.memo["stacked_lstm"]
        if not state:
            return None
        # Only relative spread carries over from the trial network, whose errors calibrate this one.
        sample = panel.examples(horizons[-1], _SPREAD_WINDOWS, settings.seed)
        return state | {"usual_spread": self._run(panel, sample, state)[..., 1].mean().item()}

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        signals, wanted = signals_of(panel), [state["horizons"].index(h) for h in horizons]
        out = self._run(panel, rows, state)[:, wanted] * signals.scale[rows][:, None, None]
        median = signals.level[rows][:, None] + out[..., 0]
        return np.stack([median, out[..., 1] / state["usual_spread"]], -1)

    def _run(self, panel: Panel, rows: Rows, state: State) -> Array:
        import torch

        from telesched_pipeline.neural import repeatable

        windows = torch.from_numpy(_windows(panel, rows, state["days"], state["features"]))
        sizes = len(state["features"]), len(state["horizons"]), state["hidden"]
        with repeatable(0), torch.no_grad():
            network = _network(*sizes, state["dropout"])
            networks.load(network, state["weights"])
            return np.asarray(self.outputs(network.eval(), windows, state).numpy())

    def outputs(self, network: Any, windows: Any, state: State) -> Any:
        """The median and the spread, in scales, by window and horizon."""
        import torch

        parts = torch.split(windows, _WINDOWS_AT_ONCE)
        low, median, high = torch.cat([_forward(network, part) for part in parts]).unbind(-1)
        return torch.stack([median, ((high - low) / 2).clamp(min=0.1)], -1)


class StackedLstmDropout(StackedLstm):
    def outputs(self, network: Any, windows: Any, state: State) -> Any:
        """A window's passes are one batch. Batch normalisation keeps its trained statistics."""
        import torch

        for layer in network.modules():
            if isinstance(layer, torch.nn.Dropout):
                layer.train()
        results = []
        for window in windows:
            torch.manual_seed(0)  # so that a forecast does not depend on which others are made
            passes = _forward(network, window[None], state["passes"])[..., 1]
            results.append(torch.stack([passes.mean(0), passes.std(0).clamp(min=1e-3)], -1))
        return torch.stack(results)


def _train(panel: Panel, horizons: Sequence[int], settings: ForecastSettings) -> State | None:
    import torch

    lstm_settings = settings.stacked_lstm
    rows = panel.examples(horizons[-1], lstm_settings.max_windows, settings.seed)
    if len(rows.t) < MIN_EXAMPLES:
        return None
    signals, names = signals_of(panel), list(_features(panel))
    x = torch.from_numpy(_windows(panel, rows, lstm_settings.days, names))
    actual = np.column_stack([panel.actual(rows, h) for h in horizons])
    y = torch.from_numpy(
        (actual - signals.level[rows][:, None]) / signals.scale[rows][:, None]
    ).float()
    levels = torch.tensor(_QUANTILES)

    def loss(network: Any, at: Array) -> Any:
        """Pinball loss. At the median that is half the absolute error."""
        miss = (y[at].clamp(-20, 20)[..., None] - _forward(network, x[at]))[y[at].isfinite()]
        return torch.maximum(levels * miss, (levels - 1) * miss).mean()

    def build() -> Any:
        return _network(len(names), len(horizons), lstm_settings.hidden, lstm_settings.dropout)

    weights = networks.train(build, loss, rows, horizons[-1], lstm_settings, settings.seed)
    shape = lstm_settings.model_dump(include={"days", "hidden", "dropout", "passes"})
    return weights and shape | {"features": names, "horizons": list(horizons), "weights": weights}


def _network(features: int, horizons: int, hidden: int, dropout: float) -> Any:
    from torch import nn

    head = [nn.Dropout(dropout), nn.BatchNorm1d(hidden)]
    for before, after in ((hidden, 64), (64, 32)):
        head += [nn.Linear(before, after), nn.ReLU(), nn.Dropout(dropout)]
    return nn.ModuleDict(
        {
            "first": nn.LSTM(features, hidden, batch_first=True),
            "dropout": nn.Dropout(dropout),
            "second": nn.LSTM(hidden, hidden, batch_first=True),
            "head": nn.Sequential(*head, nn.Linear(32, horizons * len(_QUANTILES))),
        }
    )


def _forward(network: Any, windows: Any, passes: int = 1) -> Any:
    """Outputs by window, horizon and quantile. Passes share the first layer: it has no dropout."""
    first = network["first"](windows)[0].repeat(passes, 1, 1)
    second = network["second"](network["dropout"](first))[0][:, -1]
    return network["head"](second).view(len(first), -1, len(_QUANTILES))


def _features(panel: Panel) -> dict[str, Array]:
    """Up to 17 features by step and item, each computed from that step and earlier ones."""
    if "lstm_features" in panel.memo:
        return dict(panel.memo["lstm_features"])
    given = {name: pd.DataFrame(series) for name, series in panel.covariates().items()}
    given["use"] = use = pd.DataFrame(panel.values).ffill()
    week, fortnight = (use.rolling(days, min_periods=1).mean() for days in (7, 14))
    features = {
        **given,
        "use_7": week,
        "use_14": fortnight,
        "trend_sign": np.sign(week - fortnight),
    }
    for name in given.keys() & {"stock", "use"}:
        series = given[name].ffill()
        features[f"{name}_slope"] = series.diff(7) / 7
        features[f"{name}_change"] = series.diff()
        features[f"{name}_momentum_change"] = series.diff().diff()
        features[f"{name}_share"] = series.diff() / series.shift().where(series.shift() > 0)
        if "admissions" in given:
            features[f"{name}_per_admission"] = series / given["admissions"].clip(lower=1)
    panel.memo["lstm_features"] = {
        name: features[name].to_numpy(np.float32) for name in sorted(features)
    }
    return _features(panel)


def _windows(panel: Panel, rows: Rows, days: int, names: Sequence[str]) -> Array:
    """Consumption is in scales from the origin's level; the rest in its window's mean size."""
    at, unit = (rows.t[:, None] + np.arange(1 - days, 1)).clip(0), rows.u[:, None]
    signals, features, channels = signals_of(panel), _features(panel), []
    for name in names:
        values = np.nan_to_num(features[name][at, unit]) if name in features else np.zeros(at.shape)
        if name in ("use", "use_7", "use_14"):
            channels.append((values - signals.level[rows][:, None]) / signals.scale[rows][:, None])
        else:
            channels.append(values / np.abs(values).mean(1, keepdims=True).clip(1e-6))
    return np.asarray(np.nan_to_num(np.stack(channels, 2)).clip(-6, 6), np.float32)
