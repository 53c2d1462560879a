"""Random numbers follow from what they are for, never from the order of the jobs."""

import hashlib
import json

import numpy as np


def seed_for(seed: int, *names: object) -> int:
    digest = hashlib.sha256(json.dumps([seed, *map(str, names)]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 16  # 48 bits survive a reader that uses doubles


def generator_for(seed: int, *names: object) -> np.random.Generator:
    return np.random.default_rng(seed_for(seed, *names))
