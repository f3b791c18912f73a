"""Each family's PLL, and the reset that follows its lock."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Any

from amaranth import (
    ClockDomain,
    ClockSignal,
    Const,
    Elaboratable,
    Instance,
    Module,
    ResetSignal,
    Signal,
)
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer
from amaranth.vendor import GowinPlatform, LatticePlatform, SiliconBluePlatform

from ..spec.errors import InputError
from ..spec.link import divisor_for

_RESET_CLOCKS = 4096  # an iCE40's block RAM reads 0 for its first microseconds
_ICE40_PLL_PADS = {("iCE40UP5K", "SG48"): "35"}  # a clock here must enter through the PLL's own pad
_ECP5_LEAST_REFERENCE_HZ = 10_000_000  # at the phase detector
_ECP5_BETWEEN_HZ = (60_000_000, 70_000_000)  # from one PLL to the next

Settings = dict[str, Any]


@dataclass(frozen=True)
class _Pll:
    """`options` gives each reachable frequency with its settings, the best first."""

    options: Callable[[Fraction], Iterator[tuple[Fraction, Settings]]]
    instance: Callable[[Module, Any, Settings, Signal], Instance | Module]


def _oscillator(m: Module, platform: Any) -> Signal:
    port = platform.request(platform.default_clk, dir="-")
    m.submodules.oscillator = buffer = io.Buffer(io.Direction.Input, port)
    return buffer.i


def _ice40_options(source: Fraction) -> Iterator[tuple[Fraction, Settings]]:
    for divr, divf, divq in product(range(16), range(128), range(1, 7)):
        reference = source / (divr + 1)
        vco = reference * (divf + 1)
        if 10e6 <= reference <= 133e6 and 533e6 <= vco <= 1066e6 and 16e6 <= vco / 2**divq <= 275e6:
            band = 1 + sum(reference >= edge * 1e6 for edge in (17, 26, 44, 66, 101))
            yield vco / 2**divq, {"DIVR": divr, "DIVF": divf, "DIVQ": divq, "FILTER_RANGE": band}


def _ice40(m: Module, platform: Any, settings: Settings, locked: Signal) -> Instance:
    shared = {f"p_{name}": value for name, value in settings.items()}
    shared |= {"p_FEEDBACK_PATH": "SIMPLE", "i_RESETB": 1, "i_BYPASS": 0}
    shared |= {"o_PLLOUTGLOBAL": ClockSignal(), "o_LOCK": locked}
    pin = platform.lookup(platform.default_clk).ios[0].names[0]
    if pin == _ICE40_PLL_PADS.get((platform.device, platform.package)):
        pad = platform.request(platform.default_clk, dir="-").io
        return Instance("SB_PLL40_PAD", i_PACKAGEPIN=pad, **shared)
    return Instance("SB_PLL40_CORE", i_REFERENCECLK=_oscillator(m, platform), **shared)


def _ecp5_stage_options(source: Fraction) -> Iterator[tuple[Fraction, Settings]]:
    """The first output only closes the loop, so that the second can have any divisor."""
    for divisor in range(1, source // _ECP5_LEAST_REFERENCE_HZ + 1):
        for loop in range(1, 129):
            vco = source / divisor * loop
            if 400e6 <= vco <= 800e6:
                for output in range(2, 129):
                    dividers = {"CLKI_DIV": divisor, "CLKFB_DIV": 1, "CLKOP_DIV": loop}
                    yield vco / output, {**dividers, "CLKOS_DIV": output}


def _ecp5_options(source: Fraction) -> Iterator[tuple[Fraction, Settings]]:
    """One PLL if it can, or else two in a row."""
    direct: dict[Fraction, Settings] = {}
    for frequency, stage in _ecp5_stage_options(source):
        direct.setdefault(frequency, stage)
        yield frequency, {"stages": [stage]}
    for between in filter(direct.__contains__, map(Fraction, _ECP5_BETWEEN_HZ)):
        for frequency, stage in _ecp5_stage_options(between):
            yield frequency, {"stages": [direct[between], stage]}


def _ecp5(m: Module, platform: Any, settings: Settings, locked: Signal) -> Module:
    """Each PLL waits in reset until the one before it has locked."""
    chain, clock, steady = Module(), _oscillator(m, platform), Const(1)
    for number, stage in enumerate(settings["stages"]):
        loop, output, lock = (Signal(name=f"{name}{number}") for name in ("loop", "clock", "lock"))
        stage = stage | {"FEEDBK_PATH": "CLKOP", "PLLRST_ENA": "ENABLED" if number else "DISABLED"}
        for name in ("CLKOP", "CLKOS"):
            stage |= {f"{name}_ENABLE": "ENABLED", f"{name}_CPHASE": stage[f"{name}_DIV"] - 1}
        chain.submodules[f"stage{number}"] = Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            **{f"p_{name}": value for name, value in stage.items()},
            i_CLKI=clock,
            i_CLKFB=loop,
            i_RST=~steady,
            i_STDBY=0,
            o_CLKOP=loop,
            o_CLKOS=output,
            o_LOCK=lock,
        )
        clock, steady = output, steady & lock
    chain.d.comb += [ClockSignal().eq(clock), locked.eq(steady)]
    return chain


def _gowin_options(source: Fraction) -> Iterator[tuple[Fraction, Settings]]:
    for idiv, fbdiv, odiv in product(range(64), range(64), (2, 4, 8, 16, 32, 48, 64, 80, 96, 128)):
        output = source / (idiv + 1) * (fbdiv + 1)
        if source / (idiv + 1) >= 3e6 and 400e6 <= output * odiv <= 900e6:
            yield output, {"IDIV_SEL": idiv, "FBDIV_SEL": fbdiv, "ODIV_SEL": odiv}


def _gowin(m: Module, platform: Any, settings: Settings, locked: Signal) -> Instance:
    settings = settings | {
        "FCLKIN": f"{oscillator_hz(platform) / 1e6:g}",
        "DEVICE": platform.family,
    }
    unused = {"RESET": 1, "RESET_P": 1, "CLKFB": 1, "PSDA": 4, "DUTYDA": 4, "FDLY": 4}
    unused |= {"FBDSEL": 6, "IDSEL": 6, "ODSEL": 6}
    return Instance(
        "rPLL",
        **{f"p_{name}": value for name, value in settings.items()},
        **{f"i_{name}": Const(0, width) for name, width in unused.items()},
        i_CLKIN=_oscillator(m, platform),
        o_CLKOUT=ClockSignal(),
        o_LOCK=locked,
    )


def _pll_of(platform: Any) -> _Pll | None:
    if platform.default_clk in ("SB_HFOSC", "SB_LFOSC", "OSC", "OSCG", "OSCH", "OSCA"):
        return None
    if isinstance(platform, SiliconBluePlatform):
        return _Pll(_ice40_options, _ice40)
    if isinstance(platform, LatticePlatform) and getattr(platform, "family", "") == "ecp5":
        return _Pll(_ecp5_options, _ecp5)
    return _Pll(_gowin_options, _gowin) if isinstance(platform, GowinPlatform) else None


def oscillator_hz(platform: Any) -> int:
    if platform.default_clk is None:
        raise InputError(f"{type(platform).__name__} has no default clock. Give it one.")
    return round(platform.default_clk_frequency)


def _reachable(platform: Any) -> dict[Fraction, Settings | None]:
    source, pll = Fraction(oscillator_hz(platform)), _pll_of(platform)
    reachable: dict[Fraction, Settings | None] = {source: None}
    for frequency, settings in pll.options(source) if pll else ():
        if frequency.denominator == 1:
            reachable.setdefault(frequency, settings)
    return reachable


def choose_clock(platform: Any, preferred_hz: int, baud: int) -> int:
    """The slowest clock from `preferred_hz` up that the board can make, and that suits `baud`."""
    clocks = sorted(map(int, _reachable(platform)))
    suitable = (c for c in clocks if c >= preferred_hz and divisor_for(c, baud))
    return next(suitable, oscillator_hz(platform))


class ClockGenerator(Elaboratable):
    """Drives the domain `sync`, which its parent makes, at exactly `clock_hz`.

    The domain is in reset until the PLL has been locked for 4096 clocks.
    """

    def __init__(self, clock_hz: int) -> None:
        self._clock_hz = clock_hz

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        reachable, pll = _reachable(platform), _pll_of(platform)
        if self._clock_hz not in reachable:
            nearest = sorted(reachable, key=lambda each: abs(each - self._clock_hz))[:3]
            raise InputError(
                f"this board cannot make a clock of {self._clock_hz} Hz. "
                f"Set clock_hz to one of {', '.join(map(str, sorted(nearest)))}."
            )
        locked = Signal(init=1)
        settings = reachable[Fraction(self._clock_hz)]
        if pll and settings:
            m.submodules.pll = pll.instance(m, platform, settings, locked)
        else:
            m.d.comb += ClockSignal().eq(_oscillator(m, platform))

        # These few flip-flops do rely on the FPGA's initial values: they make everyone's reset.
        m.domains.boot = ClockDomain(reset_less=True, local=True)
        steady, count, reset = Signal(), Signal(range(_RESET_CLOCKS + 1)), Signal(init=1)
        m.submodules.lock = FFSynchronizer(locked, steady, o_domain="boot")
        m.d.comb += [ClockSignal("boot").eq(ClockSignal()), ResetSignal().eq(reset)]
        m.d.boot += reset.eq(~count[-1])
        with m.If(~steady):
            m.d.boot += count.eq(0)
        with m.Elif(~count[-1]):
            m.d.boot += count.eq(count + 1)
        return m
