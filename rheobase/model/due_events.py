"""Events with the frame in which a core delivers them, which a closed loop depends on."""

import numpy as np
from numpy.typing import NDArray

DUE_EVENT = np.dtype([(name, "i8") for name in ("due", "time", "channel", "unit", "kind")])
DueEvents = NDArray[np.void]
