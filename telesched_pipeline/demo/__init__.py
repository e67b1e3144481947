"""A synthetic health system, made from a seed. Private."""

import importlib
from datetime import date, timedelta
from pathlib import Path

from telesched_pipeline.branches import BRANCHES
from telesched_pipeline.demo_system import ZONE
from telesched_pipeline.engine.site import Site
from telesched_pipeline.files import write_whole


def create_demo(root: Path, last: date, days: int, seed: int) -> Site:
    """A new site whose inbox holds `days` days up to `last`, and workbooks for the weeks after.

    A branch's `demo.demo_inputs` gives frames by inbox folder, or bytes by path in the inbox.
    """
    site = Site.create(root, ZONE, name="Demo Health (synthetic)", synthetic=True)
    write_whole(root / "patient.key", "synthetic")
    for branch in BRANCHES:
        demo = importlib.import_module(f"telesched_pipeline.{branch}.demo")
        for name, content in demo.demo_inputs(last - timedelta(days - 1), last, seed).items():
            if isinstance(content, bytes):
                write_whole(site.inbox(name), content)
            else:
                write_whole(site.inbox(name) / f"synthetic_{name}.csv", content.to_csv(index=False))
    return site
