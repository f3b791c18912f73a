"""cocotb tests of the exported wrapper, through cocotbext-axi. `test_axi.py` runs them."""

import json
import os
import random

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext import axi

from rheobase.designs import DESIGNS
from rheobase.model.detector import DetectorModel
from rheobase.model.mea import MeaModel
from rheobase.spec.axi import CONTROL, PACKET_EVENTS

P = DESIGNS[os.environ["DESIGN"]].parameters(**json.loads(os.environ["SETTINGS"]))
REGISTERS = P.registers() | CONTROL
EVENT = np.dtype([("frame", "<u4"), ("channel", "<u2"), ("unit", "u1"), ("kind", "u1")])
LIMIT = {"timeout_time": 1, "timeout_unit": "ms"}


class Host:
    def __init__(self, dut):
        self.dut, shared = dut, (dut.aclk, dut.aresetn, False)
        self.source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, "s_axis"), *shared)
        self.sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), *shared)
        self.lite = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axi"), *shared)

    @classmethod
    async def start(cls, dut):
        dut.aresetn.value = 0
        Clock(dut.aclk, 10, "ns").start()
        await ClockCycles(dut.aclk, 2)
        host = cls(dut)
        await ClockCycles(dut.aclk, 2)
        dut.aresetn.value = 1
        await ClockCycles(dut.aclk, 10)
        return host

    async def read(self, name, index=0):
        register = REGISTERS[name]
        return register.decode(await self.lite.read_dword(4 * (register.address + index)))

    async def write(self, name, value, index=0):
        await self.lite.write_dword(4 * (REGISTERS[name].address + index), value % 2**32)

    async def events(self):
        """All of them, once every sample is through; and the size of each packet."""
        await self.source.wait()
        while not await self.read("idle"):
            pass
        packets = [bytes(self.sink.recv_nowait()) for _ in range(self.sink.count())]
        found = np.frombuffer(b"".join(packets), EVENT)[["frame", "channel"]].tolist()
        return found, [len(packet) // EVENT.itemsize for packet in packets]


def in_memory(frames):
    return np.pad(frames, ((0, 0), (0, P.slots * P.lanes - P.channels))).astype("<i2").tobytes()


def modelled(frames, model=None):
    spikes = (model or MeaModel(P)).detect(frames)
    return list(zip(*(each.tolist() for each in spikes), strict=True))


def noise(count, seed=0):
    return np.random.default_rng(seed).integers(-2048, 2048, (count, P.channels))


def storm():
    """Every channel spikes every fourth frame: more events than the queues hold."""
    return np.tile(np.array([-2000, -2000, 2000, 2000])[:, None], (130, P.channels))


def now_and_then(seed):
    generator = random.Random(seed)
    while True:
        yield generator.random() < 0.4


@cocotb.test(**LIMIT)
async def events_and_registers_with_every_channel_pausing(dut):
    host, frames, model = await Host.start(dut), noise(120), MeaModel(P)
    writes, reads = host.lite.write_if, host.lite.read_if
    channels = [host.source, host.sink, writes.aw_channel, writes.w_channel, writes.b_channel]
    for seed, channel in enumerate([*channels, reads.ar_channel, reads.r_channel]):
        channel.set_pause_generator(now_and_then(seed))
    writing = cocotb.start_soon(host.write("threshold", -900, 3))
    assert await host.read("threshold", 1) == P.threshold
    await writing
    model.thresholds[3] = -900

    for part in np.array_split(frames, 7):
        await host.source.send(in_memory(part))
    assert (await host.events())[0] == modelled(frames, model) != modelled(frames)
    assert [await host.read("count", c) for c in range(P.channels)] == model.counts.tolist()
    status = [await host.read(name) for name in ("frames", "sent", "lost", "errors")]
    assert status == [120, model.counts.sum(), 0, 0]


@cocotb.test(**LIMIT)
async def a_burst_is_counted_and_the_samples_never_wait(dut):
    host, frames = await Host.start(dut), storm()
    host.sink.pause = True
    await host.source.send(in_memory(frames))
    await ClockCycles(dut.aclk, len(frames) * P.slots + 20)
    assert host.source.idle()
    await ClockCycles(dut.aclk, 30)
    host.sink.pause = False
    (found, packets), expected = await host.events(), modelled(frames)
    assert found == expected[: len(found)]
    assert await host.read("lost") == len(expected) - len(found) > 0
    assert max(packets) == PACKET_EVENTS
    assert dut.leds.value == 0b011


@cocotb.test(**LIMIT)
async def lossless_stalls_the_samples(dut):
    host, frames = await Host.start(dut), storm()
    await host.write("lossless", 1)
    host.sink.pause = True
    await host.source.send(in_memory(frames))
    await ClockCycles(dut.aclk, len(frames) * P.slots + 20)
    assert not host.source.idle()
    host.sink.pause = False
    assert (await host.events())[0] == modelled(frames)
    assert await host.read("lost") == 0


@cocotb.test(**LIMIT)
async def what_the_core_drops_is_counted_too(dut):
    host, frames = await Host.start(dut), storm()
    await host.write("lossless", 1)
    host.sink.pause = True
    await host.source.send(in_memory(frames))
    await host.source.wait()
    host.sink.pause = False
    found = (await host.events())[0]
    assert await host.read("lost") == len(modelled(frames)) - len(found) > 0


@cocotb.test(**LIMIT)
async def bad_samples_are_flagged_and_a_restart_clears_them(dut):
    host, frames = await Host.start(dut), noise(40)
    await host.write("threshold", -300, 0)
    model = MeaModel(P)
    model.thresholds[0] = -300
    # A frame that ends after its first beat is completed from the next one.
    await host.source.send(in_memory(frames[:1])[: 2 * P.lanes])
    await host.source.send(in_memory(frames * 16))
    mended = np.clip(frames * 16, -2048, 2047)
    mended[0, : P.lanes] = frames[0, : P.lanes]
    assert (await host.events())[0] == modelled(mended, model)
    assert await host.read("errors") == 0b11

    await host.write("restart", 1)
    await host.write("restart", 0)
    assert [await host.read(name) for name in ("frames", "sent", "errors", "count")] == [0] * 4
    assert await host.read("threshold") == -300


@cocotb.test(**LIMIT)
async def the_detector_is_slower_than_the_stream_and_loses_nothing(dut):
    host = await Host.start(dut)
    frames = np.random.default_rng(0).standard_t(1.2, (400, P.channels)) * 500
    frames = np.clip(frames, -(2**15), 2**15 - 1).astype(int)
    await host.write("enable", 0, 1)
    await host.source.send(in_memory(frames))
    expected = sorted((n, c) for c in (0, 2) for n in DetectorModel(P).detect(frames[:, c]))
    assert (await host.events())[0] == expected != []
    assert [await host.read(name) for name in ("k", "frames", "errors")] == [P.k, 400, 0]


@cocotb.test(**LIMIT)
async def a_write_of_some_bytes_changes_nothing(dut):
    host = await Host.start(dut)
    answer = await host.lite.write(4 * REGISTERS["threshold"].address, b"\x00")
    assert (answer.resp, await host.read("threshold")) == (axi.AxiResp.SLVERR, P.threshold)
    assert await host.lite.read_dword(0x100000) == 0
