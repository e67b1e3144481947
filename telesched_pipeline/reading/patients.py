"""Patient identifiers become keyed hashes as they are read."""

import hashlib

import numpy as np
import pandas as pd


def numbered(ids: pd.Series, key: bytes) -> pd.Series:
    """A 64-bit hash, and 0 for a blank. Without the key, trying every id finds no match."""
    codes, distinct = pd.factorize(ids)
    keyed = hashlib.blake2b(key=hashlib.sha256(key).digest(), digest_size=8)

    def hashed(text: str) -> int:
        own = keyed.copy()
        own.update(text.encode())
        return int.from_bytes(own.digest(), signed=True) if text else 0

    return pd.Series(
        np.fromiter(map(hashed, distinct.tolist()), np.int64, len(distinct))[codes], ids.index
    )
