"""Array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64 | Any]
IntArray: TypeAlias = NDArray[np.intp | Any]
BoolArray: TypeAlias = NDArray[np.bool_]

#: Which samples of a batch a call is about. Positions may repeat.
Rows: TypeAlias = IntArray | slice
ALL = slice(None)
