"""The host's side of the framed link."""

from .device import Device
from .ledger import DEVICE_EVENT, Status
from .signal import SignalBlock

__all__ = ["DEVICE_EVENT", "Device", "SignalBlock", "Status"]
