"""A simulated board behind a port that a real client can open."""

from .board import EmulatedBoard, Feed, SerialBench
from .server import Emulator

__all__ = ["EmulatedBoard", "Emulator", "Feed", "SerialBench"]
