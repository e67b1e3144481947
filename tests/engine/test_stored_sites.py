"""Sites as releases stored them. Each was made by `telesched run` on a small demo."""

import json
import zipfile
from datetime import date

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import REPO, alerts, telesched

from telesched_pipeline.api import read_table
from telesched_pipeline.lake.store import FORMAT_VERSION, Lake


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    zipfile.ZipFile(REPO / f"tests/fixtures/site-format-{request.param}.zip").extractall(tmp_path)
    assert json.loads((tmp_path / "lake/lake.json").read_text())["format"] == request.param
    return tmp_path


def test_a_stored_site_opens_whole_and_goes_on_with_its_models_and_commitments(stored, monkeypatch):
    folders = list(stored.glob("lake/*/"))
    assert len(folders) > 55
    for folder in folders:
        rows = sum(pq.read_metadata(path).num_rows for path in folder.iterdir())
        assert len(read_table(stored, folder.name)) == rows
    lake, day = Lake(stored, "America/Chicago"), date(2025, 10, 14)
    assert list(lake.held("census")) == [date(2025, 10, 1)]
    kept = {
        name: read_table(stored, name)
        for name in ("issued_forecasts", "on_call_plan", "provider_schedule")
    }

    # Posing as the release that stored it makes the next day use the stored models.
    code = lake.record("forecasts", day).provenance.code
    monkeypatch.setattr("telesched_pipeline.engine.pipeline.code_version", lambda: code)
    result = telesched("run", stored, "--date", "2025-10-15")
    assert result.code == 0, result.err
    assert len(alerts(stored)) == 1 and "_models" not in result.err
    for name, rows in kept.items():
        pd.testing.assert_frame_equal(read_table(stored, name, last=day), rows)
    listed = read_table(stored, "on_call_plan", first=date(2025, 10, 15))
    assert (
        len(listed.merge(kept["on_call_plan"].drop(columns="day"))) == len(kept["on_call_plan"]) > 0
    )
    assert len(pd.read_csv(stored / "latest/forecast_accuracy.csv"))
