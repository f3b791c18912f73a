"""Keeping an emulated board running."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from .board import EmulatedBoard
from .ports import open_cable

_SLICE_S = 0.002  # of the board's time, at most
_TURN_S = 0.01  # of CPU time, since a command waits for the slice that is under way
_LEAST_CYCLES = 1000
_AWAKE_S = 0.01  # of the board's time, after the host's last byte
_DOZE_S = 0.05
_MOST_BACKLOG = 4096  # bytes; past that the host has to wait, as for a real UART


class Emulator:
    """Runs a board in a thread until it is closed. `port` is what a host opens.

    The board never runs ahead of real time, and dozes while it has no run and hears nothing.
    What the host does not read is lost, as on a serial line, unless a USB FIFO holds it back.
    """

    def __init__(self, board: EmulatedBoard, listen: int | None = None) -> None:
        self.board = board
        self._cable = open_cable(listen)
        self.port = self._cable.url
        self._closing = threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._serving = self._thread.submit(self._serve)

    def wait(self) -> None:
        """Block until interrupted, or raise what stopped the board."""
        self._serving.result()

    def close(self) -> None:
        """Pull the plug."""
        self._closing.set()
        self._thread.shutdown()
        self._serving.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _serve(self) -> None:
        board, cable = self.board, self._cable
        cycles = most = max(1, round(_SLICE_S * board.clock_hz))
        quiet_s = wait_s = 0.0
        unsent = b""
        try:
            while not self._closing.is_set() and threading.main_thread().is_alive():
                sent = cable.read(wait_s) if board.backlog < _MOST_BACKLOG else b""
                began, worked = time.monotonic(), time.thread_time()
                slice_s = cycles / board.clock_hz
                said = board.exchange(sent, cycles)
                if unsent := unsent + said:
                    written = cable.write(unsent)
                    unsent = unsent[written:] if board.can_stall else b""
                if board.can_stall:
                    board.stall(bool(unsent))
                spent_s = max(time.thread_time() - worked, _TURN_S / 2)
                cycles = min(max(round(cycles * _TURN_S / spent_s), _LEAST_CYCLES), most)
                quiet_s = 0 if sent or said or board.backlog else quiet_s + slice_s
                dozing = not board.running and quiet_s > _AWAKE_S
                wait_s = _DOZE_S if dozing else 0
                time.sleep(max(0, began + slice_s - time.monotonic()))
        finally:
            cable.close()
            board.simulation.close()
