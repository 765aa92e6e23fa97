"""Array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]

#: Which samples of a batch a call is about. Positions may repeat.
Rows: TypeAlias = IntArray | slice
ALL = slice(None)
