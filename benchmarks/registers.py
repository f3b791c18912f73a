"""How long `record -c` takes to load large registers and read them back, behind a slow USB port.

Run it from the repository's root, as `python -m benchmarks.registers`.
"""

import tempfile
import time
from collections import deque
from pathlib import Path

import rheobase
from rheobase.host.link.port import open_port
from rheobase.spec.link import DEFAULT_BAUD
from tests.weighted import DESIGN, WeightedParameters, random_values

LATENCY_S = 0.016


class LatePort:
    """Hands over each byte `LATENCY_S` after it came."""

    def __init__(self, name: str) -> None:
        self._port = open_port(name, DEFAULT_BAUD)
        self.name, self.write, self.close = name, self._port.write, self._port.close
        self._held: deque[tuple[float, bytes]] = deque()

    def read(self) -> bytes:
        arrived, now, data = self._port.read(), time.monotonic(), b""
        self._held.append((now + LATENCY_S, arrived))
        while self._held[0][0] <= now:
            data += self._held.popleft()[1]
        return data


def main() -> None:
    values = random_values(WeightedParameters().registers())
    settings = {"channels": 1, "source": "bus"}
    with rheobase.emulate(DESIGN, settings=settings) as board, tempfile.TemporaryDirectory() as top:
        config, polls = Path(top, "registers.toml"), []
        config.write_text("".join(f"{name} = {each}\n" for name, each in values.items()))
        with rheobase.Device(LatePort(board.port)) as device:
            began = time.process_time()
            device.plan(values)
            print(f"checking and encoding: {time.process_time() - began:.3f} s of CPU time")
            began = time.monotonic()
            device.write(values)
            print(f"Device.write: {time.monotonic() - began:.2f} s")
        began = time.monotonic()
        rheobase.record(
            LatePort(board.port),  # pyright: ignore[reportArgumentType]
            output=Path(top, "run"),
            config=config,
            design=DESIGN,
            seconds=0.01,
            on_poll=lambda live: polls.append(time.monotonic()),
        )
        print(f"record, until its run has begun: {polls[0] - began:.2f} s")


if __name__ == "__main__":
    main()
