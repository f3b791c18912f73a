"""From AXI4-Lite to the register bus."""

from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.axi import BYTE_ADDRESS_BITS, WORD_BYTES
from ...spec.registers import DATA_BITS
from ..registers.bus import BUS, Bus

OKAY, SLVERR = 0, 2

AXI_LITE = wiring.Signature(
    {
        **{"awaddr": Out(BYTE_ADDRESS_BITS), "awvalid": Out(1), "awready": In(1)},
        **{"wdata": Out(DATA_BITS), "wstrb": Out(WORD_BYTES), "wvalid": Out(1), "wready": In(1)},
        **{"bresp": In(2), "bvalid": In(1), "bready": Out(1)},
        **{"araddr": Out(BYTE_ADDRESS_BITS), "arvalid": Out(1), "arready": In(1)},
        **{"rdata": In(DATA_BITS), "rresp": In(2), "rvalid": In(1), "rready": Out(1)},
    }
)


class AxiLiteBridge(wiring.Component):
    """Serves one access at a time, with reads and writes in turn when both wait.

    A register's byte address is four times its own. Registers change whole, so a write of only
    some bytes changes nothing and gets SLVERR. No output depends on an input of the same clock.

    Members
    -------
    axi : In(AXI_LITE)
    bus : Out(BUS)
    """

    axi: Any
    bus: Bus

    def __init__(self) -> None:
        super().__init__({"axi": In(AXI_LITE), "bus": Out(BUS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        axi, request = self.axi, self.bus.request
        writing = request.payload.write
        # A master holds its data until it is accepted, which is only once the access is done.
        m.d.comb += [request.payload.value.eq(axi.wdata), axi.rresp.eq(OKAY)]
        with m.FSM():
            with m.State("wait"):
                write = axi.awvalid & axi.wvalid & ~(axi.arvalid & writing)
                partial = write & ~axi.wstrb.all()
                with m.If(write | axi.arvalid):
                    m.d.sync += [
                        writing.eq(write),
                        request.payload.address.eq(Mux(write, axi.awaddr, axi.araddr)[2:]),
                        request.valid.eq(~partial),
                        axi.bresp.eq(Mux(partial, SLVERR, OKAY)),
                    ]
                    m.next = "access"
            with m.State("access"):
                with m.If(Value.cast(request.ready) | ~request.valid):
                    m.d.sync += [request.valid.eq(0), axi.rdata.eq(self.bus.reply.payload)]
                    m.next = "accept"
            with m.State("accept"):
                m.d.comb += [axi.awready.eq(writing), axi.wready.eq(writing)]
                m.d.comb += axi.arready.eq(~writing)
                m.next = "respond"
            with m.State("respond"):
                m.d.comb += [axi.bvalid.eq(writing), axi.rvalid.eq(~writing)]
                with m.If(Mux(writing, axi.bready, axi.rready)):
                    m.next = "wait"
        return m
