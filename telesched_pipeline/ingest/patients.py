"""Patient identifiers become keyed hashes as they are read."""

import hashlib

import pandas as pd


def pseudonyms(ids: pd.Series, key: bytes) -> pd.Series:
    """Without the key, a hash cannot be matched to an id by trying them all."""
    codes, distinct = pd.factorize(ids)
    keyed = hashlib.blake2b(key=hashlib.sha256(key).digest(), digest_size=10)

    def hashed(text: str) -> str:
        own = keyed.copy()
        own.update(text.encode())
        return own.hexdigest()

    hashes = pd.Series([hashed(text) for text in distinct.tolist()], dtype="str")
    return hashes.take(codes).set_axis(ids.index)
