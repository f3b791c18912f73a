"""A board's design, as far as we know it."""

from dataclasses import dataclass
from typing import Any

from ..gateware.core import SampledCore
from ..host.link import Device
from ..spec.channels import ChannelParameters
from ..spec.parameters import Parameters, setting
from .design import Design


@dataclass(frozen=True, kw_only=True)
class _AnyParameters(ChannelParameters):
    rate_hz: float = setting(1, "sample rate", unit="Hz", limits=(1, 1e9))


UNKNOWN_DESIGN = Design(name="this_device", parameters=_AnyParameters, circuit=SampledCore)
"""Stands in for a board's design that we do not have."""


def parameters_of(device: Device, design: Design[Any]) -> Parameters:
    """The bitstream's. Raises `InputError`."""
    return design.parameters.from_known(
        {} if design is UNKNOWN_DESIGN else device.identity.parameters
    )
