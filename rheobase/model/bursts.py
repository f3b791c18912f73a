"""The reference for the trigger."""

from collections import deque

from ..spec.rule import Rule


class TriggerModel:
    """The published rule, with stamps that never wrap. `counts` and `windows` are its registers."""

    def __init__(self, rule: Rule) -> None:
        self._units, self._stride = rule.units, rule.stride
        self.counts, self.windows = list(rule.counts), list(rule.windows)
        self._fifos: dict[int, deque[int]] = {}

    def fires(self, time: int, channel: int, unit: int) -> bool:
        """Take a spike, and tell whether it completes a count."""
        index = channel * self._stride + unit
        if unit >= self._units:
            return False
        fifo = self._fifos.setdefault(index, deque())
        while fifo and time - fifo[0] > self.windows[index]:
            fifo.popleft()
        fifo.append(time)
        if len(fifo) < self.counts[index]:
            return False
        fifo.clear()
        return self.counts[index] > 0
