"""`acquire` as a whole: the circuit among its device models, against the model and by hand."""

import struct

import numpy as np
import pytest

import rheobase
from rheobase.designs import DESIGNS
from rheobase.designs.acquire.host import RecordDecoder, Stimulus
from rheobase.designs.acquire.playback import pulses_at
from rheobase.designs.acquire.rig import make_rig
from rheobase.flow.verilog import Port
from rheobase.host.link.frames import FrameDecoder, encode_frame
from rheobase.host.link.ledger import Ledger
from rheobase.model import acquire as model
from rheobase.simulator.backends import BACKENDS, Runner
from rheobase.simulator.pulses import pulse_levels
from rheobase.simulator.simulation import Trace
from rheobase.simulator.verilog_simulators import ICARUS, run_verilog
from rheobase.spec.acquire import AcquireParameters
from rheobase.spec.link import LINK_BASE

# The count wraps 40 ticks in, and a ring holds 128 bytes.
START = 2**32 - 40
SMALL = {"calibration_ms": 0.002, "sram_bytes": 256, "start_count": START}
SMALL |= {"link_bytes_per_s": 1_250_000}
STATIC, DYNAMIC, FRAMED = ("static", "legacy"), ("dynamic", "legacy"), ("dynamic", "framed")
EVERY = [STATIC, DYNAMIC, ("static", "framed"), FRAMED]


def small(kind):
    return {**SMALL, "arbiter": kind[0], "protocol": kind[1]}


def table(folder, events):
    """Events as microseconds and a channel."""
    rows = "".join(f"{time * 1e-6:.9f},{channel}\n" for time, channel in events)
    (folder / "in.csv").write_text("time_s,channel\n" + rows)
    return folder / "in.csv"


def simulate(folder, kind, events, **options):
    options = {"settings": small(kind), "output": folder / "out", **options}
    return rheobase.simulate("acquire", table(folder, events), **options)


def pairs(events):
    return list(zip(events["sample"].tolist(), events["channel"].tolist(), strict=True))


def reported(data):
    ledger = Ledger(1, START)
    for payload in FrameDecoder().feed(data):
        if payload[1] == 0x82:
            ledger.add(payload)
    return ledger


@pytest.fixture
def rig():
    with Runner(BACKENDS["compiled"]) as runner:

        def start(kind, frames=None):
            stimulus = None if frames is None else Stimulus("", np.array(frames, np.uint16))
            started = make_rig(runner, AcquireParameters(**small(kind)), stimulus)
            started.start()
            return started

        yield start


# Coincident; in the last and the first clock of a tick; in successive ticks across the wrap.
EDGES = [*((0, n) for n in range(6)), (9.98, 1), (10, 2), (10.02, 3), (10.999, 4), (20.5, 0)]
EDGES += [(38.98, 1), (39.98, 2), (40, 3), (41, 4), (1234, 5)]


@pytest.mark.parametrize("kind", EVERY)
def test_every_pulse_gets_its_microsecond(tmp_path, kind):
    result = simulate(tmp_path, kind, EDGES)
    assert pairs(result.events) == sorted((int(time), channel) for time, channel in EDGES)
    assert np.array_equal(result.events["time_s"], result.events["sample"] / 1e6)
    assert (result.summary["lost"], result.summary["errors"]) == (0, [])
    for title in ("Rates", "Intervals", "Ring occupancy", "DAC outputs"):
        assert title in result.report.read_text()


def test_the_longer_writes_of_a_grounded_oe_still_keep_a_record_in_every_tick(tmp_path):
    pulses = [(tick + 0.5, 1 + tick % 5) for tick in range(24)]
    result = simulate(tmp_path, STATIC, pulses, settings=small(STATIC) | {"sram_oe": "grounded"})
    assert pairs(result.events) == [(int(time), channel) for time, channel in pulses]


@pytest.mark.parametrize("backend", ["compiled", "amaranth", "model"])
def test_the_legacy_bytes(tmp_path, backend):
    result = simulate(tmp_path, STATIC, [(1, 0), (1.5, 5), (41, 2)], backend=backend)
    assert (result.folder / "stream.bin").read_bytes().hex(" ", 5) == "21ffffffd9 0400000001"


@pytest.mark.parametrize("kind", EVERY)
def test_random_pulses_at_every_phase_give_the_models_records(rig, kind):
    random, p = np.random.default_rng(3), AcquireParameters(**small(kind))
    pulses = pulses_at(p, random.uniform(0, 0.03, 1500), random.integers(1, 6, 1500))
    host = rig(kind)
    host.play(pulses.levels(), pulses.end)
    host.finish()
    records, expected = host.records(), model.stamp(p, *pulses.edges())
    assert np.array_equal([records["tick"], records["channel"]], expected)
    assert (host.lost, host.errors) == (0, [])


@pytest.mark.parametrize("kind", EVERY)
def test_stimuli_reach_the_dac_in_order_and_only_on_input_0(tmp_path, kind):
    frames = np.random.default_rng(0).integers(0, 2**16, (120, 4))
    frames[::3, 2] = frames[::3, 0]
    np.savetxt(tmp_path / "s.csv", frames, "%d", ",", header="dac0,dac1,dac2,dac3", comments="")
    events = [(25 * n + n % 7 + 12 * channel, channel) for n in range(130) for channel in (0, 1)]
    result = simulate(tmp_path, kind, events, stimulus=tmp_path / "s.csv")
    shown = np.loadtxt(result.folder / "dac.csv", delimiter=",", skiprows=1)
    assert np.array_equal(shown[:, 1:], frames)
    assert np.allclose(shown[:, 0] * 1e6, [time + 0.08 for time, _ in events[:240:2]], atol=1e-3)
    assert (len(result.events), result.summary["errors"]) == (260, [])


@pytest.mark.parametrize("kind", [STATIC, DYNAMIC])
def test_a_stalled_link_fills_the_ring_then_overflows_and_recording_goes_on(rig, kind):
    host, starts = rig(kind), 100 * np.arange(60)
    host.simulation.drive("stall", [1, 0], host.simulation.cycle + np.array([0, 7000]))
    host.play(pulse_levels([*starts, 20_000], 1, 50), 20_200)
    host.finish()
    ticks = host.records()["tick"].tolist()
    assert (host.errors, host.take("record_level").values.max()) == (["overflow"], 128)
    assert ticks == [*range(0, 2 * (60 - host.lost), 2), 400]
    assert 60 - host.lost == {"static": 26, "dynamic": 29}[kind[0]]


@pytest.mark.parametrize("kind", [STATIC, DYNAMIC, FRAMED])
def test_a_load_too_soon_after_the_last_is_an_underrun(rig, kind):
    host = rig(kind, [[1, 2, 3, 4], [5, 6, 7, 8]])
    host.play(pulse_levels([0, 100], 0, 50), 300)
    host.finish()
    assert (host.errors, len(host.records())) == (["underrun"], 2)
    assert host.take("outputs").values[1:].tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize(("kind", "errors"), [(STATIC, ["underrun"]), (FRAMED, [])])
def test_input_0_without_a_stimulus(rig, kind, errors):
    host = rig(kind)
    host.play(pulse_levels([10], 0, 50), 300)
    host.finish()
    assert (host.errors, len(host.records())) == (errors, 1)


@pytest.mark.parametrize("kind", [STATIC, DYNAMIC, FRAMED])
def test_a_flipped_bit_in_the_sram_is_a_corruption(rig, kind):
    """Of three cells in a row, one holds a request's first byte, and two only its value."""
    frames, outcomes = np.tile(np.arange(1, 31)[:, None], 4), []
    for address in (30, 31, 32):
        host = rig(kind, frames)
        host.simulation.drive("upset", {"address": [address], "bits": [0x20]})
        host.play(pulse_levels(500 * np.arange(20), 0, 50), 10_000)
        host.finish()
        outcomes.append((host.errors, host.take("outputs").values[-1, 0]))
    assert sorted(outcomes) == [([], 20), ([], 20), (["corruption"], 21)]


@pytest.mark.parametrize("kind", [STATIC, DYNAMIC])
def test_a_bad_command_is_an_error_and_recording_goes_on(rig, kind):
    host = rig(kind)
    host.simulation.send("to_board", [0x80, 0x42])
    host.play(pulse_levels([500], 3, 50), 700)
    host.finish()
    assert (host.errors, host.records()["tick"].tolist()) == (["bad_command"], [10])


@pytest.mark.parametrize("kind", EVERY[2:])
def test_a_framed_overflow_reaches_the_host_as_an_exact_count(tmp_path, kind):
    events = [(2 * n, channel) for n in range(1000) for channel in (1, 4)]
    result = simulate(tmp_path, kind, events)
    summary, ledger = result.summary, reported((result.folder / "stream.bin").read_bytes())
    assert summary["errors"] == ["overflow"]
    assert 0 < summary["lost"] == ledger.status.dropped == 1000 - len(ledger.take())
    assert summary["pulses_lost"] == 2 * summary["lost"] == 2000 - len(result.events)
    assert set(pairs(result.events)) < set(events)
    estimate = simulate(tmp_path, kind, events, backend="model").summary["lost"]
    assert estimate == pytest.approx(summary["lost"], rel=0.15)


def test_a_loss_is_blamed_on_what_caused_it(tmp_path):
    def warnings(events, **settings):
        options = {"settings": small(STATIC) | settings, "backend": "model"}
        return " ".join(simulate(tmp_path, STATIC, events, **options).summary["warnings"])

    assert "raise sram_bytes" in warnings([(2 * n, 1) for n in range(200)])
    assert "set arbiter=dynamic" in warnings([(1, 1), (1.4, 2)], tick_us=0.4)


@pytest.mark.shared
def test_a_flys_spikes_keep_their_times(tmp_path, recordings):
    path, options = recordings / "fly_h1.csv", {"settings": small(STATIC)}
    spikes = np.rint(np.loadtxt(path, skiprows=1) * 1e6)
    whole = rheobase.simulate("acquire", path, backend="model", output=tmp_path / "a", **options)
    first = rheobase.simulate("acquire", path, seconds=0.06, output=tmp_path / "b", **options)
    assert np.array_equal(whole.events["sample"], spikes)
    assert first.events["sample"].tolist() == spikes[spikes < 60_000].tolist() != []


def test_the_model_keeps_time_over_days(tmp_path):
    events = [(5, 1), (2**32 + 1, 0), (3e11, 2)]
    result = simulate(tmp_path, FRAMED, events, backend="model")
    ledger = reported((result.folder / "stream.bin").read_bytes())
    assert pairs(result.events) == events
    assert ledger.take()["tick"].tolist() == [time for time, _ in events]


def test_an_event_on_an_input_that_does_not_exist(tmp_path):
    result = simulate(tmp_path, STATIC, [(3, 1), (4, 6), (9, 1), (9.5, 1)], backend="model")
    assert pairs(result.events) == [(3, 1), (9, 1)]
    absent, merged = result.summary["warnings"]
    assert "1 event(s) on channel 6" in absent and "inputs are 0 to 5" in absent
    assert "1 events began within a microsecond" in merged
    with pytest.raises(rheobase.InputError, match="channel 7, and that input does not exist"):
        simulate(tmp_path, STATIC, [(4, 7)])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sram_bytes": 1000}, "power of two, such as 512"),
        ({"tick_us": 0.25}, "12.5 clocks"),
        ({"clock_hz": 5e6}, "10 or more"),
        ({"clock_hz": 100e6}, "too fast for the DAC"),
        ({"inputs": 9}, "from 1 to 8"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    with pytest.raises(rheobase.InputError, match=message):
        AcquireParameters(**given)


# A plain SRAM whose cells start unknown, a register for the host's byte, and a count of ours.
WRAPPER = """
module wrapper(input clk, rst, push, input [7:0] pushed, input [5:0] inputs,
               output starting, output reg [15:0] said, output [15:0] others);
  reg [7:0] cells [0:255], byte_in;
  reg valid;
  wire [7:0] address, written, byte_out;
  wire we_n, ready, saying;
  rheobase_acquire circuit(.clk(clk), .rst(rst), .inputs(inputs), .overrun(1'b0),
    .starting(starting), .errors(others[3:0]), .leds_n(others[11:4]), .dac__din(others[12]),
    .dac__sclk(others[13]), .dac__cs_n(others[14]), .dac__ldac_n(others[15]),
    .sram__address(address), .sram__we_n(we_n), .sram__data__o(written),
    .sram__data__i(cells[address]), .from_host__payload(byte_in), .from_host__valid(valid),
    .from_host__ready(ready), .to_host__payload(byte_out), .to_host__valid(saying),
    .to_host__ready(!inputs[5]));
  always @(posedge clk) begin
    if (we_n === 1'b0) cells[address] <= written;
    valid <= !rst && (push || valid && !ready);
    if (push || rst) byte_in <= pushed;
    if (rst) said <= 0;
    else if (saying && !inputs[5]) said <= {said[15:8] + 8'd1, byte_out};
  end
endmodule
"""


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize("kind", [STATIC, FRAMED])
def test_the_exported_verilog_gives_the_models_records(tmp_path, kind):
    p = AcquireParameters(**small(kind))
    run = encode_frame(struct.pack("<BBHII", 1, 2, 0, LINK_BASE, 1))
    commands = list({"legacy": b"\x0f\x12\x34\x80", "framed": run}[p.protocol])
    at = 20 + 12 * np.arange(len(commands))
    # Input 5 also stalls the link, so that records have to wait in the SRAM.
    starts, inputs = (
        np.array([600, 610, 777, 900, 950, 2400, 2500]),
        np.array([5, 0, 1, 2, 3, 4, 1]),
    )
    cycles, levels = pulse_levels([*starts, *range(640, 1200, 40)], [*inputs, *[5] * 14], 50)
    driven = {
        "rst": Trace(np.array([0, 4]), np.array([1, 0])),
        "push": pulse_levels(at, 0, 1),
        "pushed": Trace(at, np.array(commands)),
        "inputs": Trace(cycles, levels),
    }
    widths = {"clk": 1, "rst": 1, "push": 1, "pushed": 8, "inputs": 6}
    ports = [Port(name, "input", width) for name, width in widths.items()]
    watch = {"starting": 1, "said": 16, "others": 16}
    ports += [Port(name, "output", width) for name, width in watch.items()]
    design = DESIGNS["acquire"].verilog(p) + WRAPPER, "wrapper", ports
    window = {"cycles": 3200, "known_from": 4, "folder": tmp_path}
    outputs = run_verilog(ICARUS, *design, driven, watch=list(watch), **window).outputs

    said = outputs["said"].values[1:].astype(np.uint8).tobytes()
    records = RecordDecoder(6, START).feed(said) if kind == STATIC else reported(said).take()
    expected = model.stamp(p, starts - outputs["starting"].cycles[2], inputs)
    assert np.array_equal([records["tick"], records["channel"]], expected)
    assert not (outputs["others"].values & 0xF).any()
