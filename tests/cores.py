"""Each design with its defaults. One takes seconds to elaborate, and many tests look at it."""

from functools import cache

import rheobase

described = cache(rheobase.describe)
verilog = cache(rheobase.verilog)
