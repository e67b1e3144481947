"""Patient identifiers become keyed hashes as they are read."""

import hashlib

import numpy as np
import pandas as pd


def scoped(identifier: str, scope: str) -> str:
    """An id together with who issued it, since two hospitals can give out the same number."""
    return f"{identifier}\x1f{scope}" if identifier and scope else identifier


def numbered(ids: pd.Series | np.ndarray, key: bytes) -> pd.Series:
    """A 64-bit hash, and 0 for a blank. Without the key, trying every id finds no match."""
    codes, distinct = pd.factorize(ids)
    keyed = hashlib.blake2b(key=hashlib.sha256(key).digest(), digest_size=8)

    def hashed(text: str) -> int:
        state = keyed.copy()
        state.update(text.encode(errors="replace"))
        return int.from_bytes(state.digest(), signed=True) if text else 0

    hashes = np.fromiter(map(hashed, distinct.tolist()), np.int64, len(distinct))
    return pd.Series(hashes[codes], ids.index if isinstance(ids, pd.Series) else None)
