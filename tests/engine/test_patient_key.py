"""The secret that a site makes for itself."""

import os
from concurrent.futures import ThreadPoolExecutor

from support import make_site

from telesched_pipeline.engine.site import Site


def test_all_who_ask_at_once_get_one_private_key_without_hard_links(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "link")  # as on SMB shares, exFAT and some container mounts
    site = Site.open(make_site(tmp_path / "site"))
    with ThreadPoolExecutor(8) as pool:
        [key] = set(pool.map(lambda _: site.patient_key(), range(8)))
    assert len(key) == 64 and (site.root / "patient.key").read_bytes() == key
    assert (site.root / "patient.key").stat().st_mode & 0o077 == 0
