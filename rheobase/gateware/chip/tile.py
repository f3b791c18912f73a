"""A design with its host's port, at Tiny Tapeout's pins."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import Out

from ...spec.chip_port import SPI_PINS
from ...spec.errors import InputError
from ...spec.link import ERROR_BITS
from ...spec.tiny_tapeout import WrapperParameters
from ..tiny_tapeout import TinyTapeoutTile
from .link import SpiLink

_GROUP = 8  # pins each: the inputs, the outputs, and the bidirectional ones


class SpiTile(TinyTapeoutTile):
    """The base of such a chip. It gives each bit of the design's `pins` a pin, in order.

    `inputs` and `outputs` tell which: 0 to 7 are those of `ui` or `uo`, and 8 to 15 those of `uio`.
    Each output comes from a flip-flop, so that it has no glitch. All fall with `rst_n` or `ena`,
    even with no clock, and stay low until the design has been reset. Raises `InputError`.
    """

    def __init__(
        self,
        parameters: WrapperParameters,
        pins: wiring.Signature,
        errors: Mapping[str, str],
        *,
        pairs: bool = False,
    ) -> None:
        if len(errors) > ERROR_BITS:
            raise InputError(
                f"a chip has room for {ERROR_BITS} error flags, and this one has {len(errors)}: "
                f"{', '.join(errors)}. Let some of yours share a flag."
            )
        self.error_flags = errors
        self._sizes = {"depth": parameters.event_depth, "stamp_bits": parameters.stamp_bits}
        self.pairs = pairs
        self._pins: Any = wiring.Signature({"event": Out(1), **pins.members}).create(path=("pin",))
        self.inputs: dict[str, list[int]] = {}
        self.outputs: dict[str, list[int]] = {}
        self._place_pins()
        super().__init__()

    @abstractmethod
    def add_design(self, m: Module, link: SpiLink, pins: Any) -> None: ...

    def elaborate(self, platform: Any) -> Any:
        m = Module()
        # A domain of its own, since the last stage of a stimulus reads its reset.
        sync: Any = ClockDomain("sync")
        m.domains.sync = sync
        enabled, awake = Signal(), Signal()
        m.submodules.reset = FFSynchronizer(enabled, awake)
        m.d.comb += [
            enabled.eq(self.rst_n & self.ena),
            sync.clk.eq(ClockSignal("outside")),
            sync.rst.eq(~awake),
        ]

        m.submodules.link = link = SpiLink(pairs=self.pairs, **self._sizes)
        self.add_design(m, link, self._pins)
        m.d.comb += self._pins.event.eq(link.waiting)
        self._wire_pins(m, link, enabled, awake)
        return DomainRenamer({"sync": "tile", "outside": "sync"})(m)

    def _each_pin(self) -> Iterator[tuple[str, bool, Value]]:
        for path, member, value in self._pins.signature.flatten(self._pins):
            yield "_".join(map(str, path)), member.flow == wiring.In, Value.cast(value)

    def _place_pins(self) -> None:
        for index, name in enumerate(SPI_PINS):
            (self.outputs if name == "miso" else self.inputs)[name] = [_GROUP + index]
        free = {True: [*range(_GROUP)], False: [*range(_GROUP)]}
        shared = [*range(_GROUP + len(SPI_PINS), 2 * _GROUP)]
        for name, is_input, value in self._each_pin():
            places = (self.inputs if is_input else self.outputs).setdefault(name, [])
            for _ in range(len(value)):
                if not (left := free[is_input] or shared):
                    raise InputError(self._too_many_pins())
                places.append(left.pop(0))

    def _too_many_pins(self) -> str:
        wanted = ", ".join(f"{name} {len(value)}" for name, _, value in self._each_pin())
        return (
            f"a tile has {_GROUP} inputs, {_GROUP} outputs and {_GROUP - len(SPI_PINS)} pins for "
            f"either, which are too few for these: {wanted}. Lower outputs or units."
        )

    def _wire_pins(self, m: Module, link: SpiLink, enabled: Signal, awake: Signal) -> None:
        inputs, outputs = Cat(self.ui_in, self.uio_in), Cat(self.uo_out, self.uio_out)
        # A reset that is too short to be seen by every stage still keeps the pins low throughout.
        was_enabled = Signal(reset_less=True)
        m.d.sync += was_enabled.eq(enabled)
        live = enabled & was_enabled & awake
        for name, is_input, value in self._each_pin():
            if is_input:
                m.d.comb += value.eq(Cat(inputs[place] for place in self.inputs[name]))
                continue
            level = Signal(len(value), name=f"{name}_level")
            m.d.sync += level.eq(value)
            for bit, place in zip(level, self.outputs[name], strict=True):
                m.d.comb += outputs[place].eq(bit & live)
                if place >= _GROUP:
                    m.d.comb += self.uio_oe[place - _GROUP].eq(1)
        cs_n, mosi, _, sclk = (self.uio_in[index] for index in range(len(SPI_PINS)))
        m.d.comb += [
            Cat(link.cs_n, link.mosi, link.sclk).eq(Cat(cs_n, mosi, sclk)),
            self.uio_out[SPI_PINS.index("miso")].eq(link.miso & live),
            self.uio_oe[SPI_PINS.index("miso")].eq(~cs_n),
        ]
