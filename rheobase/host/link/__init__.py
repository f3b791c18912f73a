"""The host's side of the framed link."""

from .device import Device
from .ledger import DEVICE_EVENT, Status

__all__ = ["DEVICE_EVENT", "Device", "Status"]
