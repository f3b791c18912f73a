"""Parameter records, coefficient design and register maps."""

from .channels import ChannelParameters
from .means import shift_for
from .parameters import setting
from .registers import Register, RegisterMap

__all__ = ["ChannelParameters", "Register", "RegisterMap", "setting", "shift_for"]
