"""Names for the array types in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Complex = NDArray[np.complex128]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]  # keys of counter-based random number streams
Bools = NDArray[np.bool_]
Numbers = NDArray[Any]  # of any real or boolean type
Records = NDArray[np.void]  # a structured array
