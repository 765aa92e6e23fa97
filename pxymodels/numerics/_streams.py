"""Independent random generators, so that a result does not depend on how work is chunked."""

from collections.abc import Sequence
from typing import Any

import numpy as np

#: Each generator serves one kind of draw.
Streams = Sequence[np.random.Generator]
STREAMS = 4


def make_streams(rng: Any, count: int = STREAMS) -> Streams:
    """Streams from a seed, a generator or None."""
    try:
        # A seed and a generator made from that seed give the same streams.
        entropy = np.random.default_rng(rng).integers(2**63, size=(count, 2)).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"rng= must be a non-negative integer, a NumPy Generator or None, not {rng!r}."
        ) from None
    return [np.random.Generator(np.random.SFC64(words)) for words in entropy]
