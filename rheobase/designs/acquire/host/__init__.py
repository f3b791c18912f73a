"""The host's side of `acquire`: records in, stimuli out."""

from .legacy_device import LegacyDevice
from .records import RecordDecoder, pulses_of
from .stimuli import Stimulus, read_stimulus

__all__ = ["LegacyDevice", "RecordDecoder", "Stimulus", "pulses_of", "read_stimulus"]
