"""Telling a recording's format, and the checks that every format gets."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...spec.errors import InputError
from ..text import check_readable
from .arrays import open_array, open_npy
from .delimited import open_delimited
from .extractor import is_extractor, open_extractor
from .matlab import open_matlab
from .nwb import open_nwb
from .raw import open_raw
from .recording import Layout, Recording, agreed_rate, check_width
from .repair import with_eased_joins
from .streams import open_stream
from .timing import pause_warning
from .wav import open_wav

_HDF5_MAGIC = b"\x89HDF"


@dataclass(frozen=True)
class _Format:
    """A format, and what gives it away. The `in_` fields are names, or patterns for them."""

    name: str
    open: Callable[[Path, Layout], Recording]
    suffixes: tuple[str, ...] = ()
    magic: tuple[bytes, ...] = ()
    in_folder: tuple[str, ...] = ()
    in_hdf5: tuple[str, ...] = ()
    claims: Callable[[Path], bool] = lambda path: False  # for a file whose header lies beside it
    has_streams: bool = True


def _vendor(module: str) -> Callable[[Path, Layout], Recording]:
    def opener(path: Path, layout: Layout) -> Recording:
        # On demand, because neo is slow to import.
        streams = import_module(f"{__package__}.vendors.{module}").streams(path)
        return open_stream(path, streams, layout.stream)

    return opener


_RAW = _Format(
    "raw", open_raw, (".raw", ".bin", ".dat", ".pcm", ".i16", ".f32", ""), has_streams=False
)
_FORMATS = (
    _Format("WAV", open_wav, (".wav",), (b"RIFF", b"RIFX", b"RF64"), has_streams=False),
    _Format("MATLAB", open_matlab, (".mat",), (b"MATLAB",)),
    _Format("NumPy", open_npy, (".npy",), (b"\x93NUMPY",), has_streams=False),
    _Format("CSV", open_delimited, (".csv", ".tsv", ".txt"), has_streams=False),
    _Format("NWB", open_nwb, (".nwb",), in_hdf5=("acquisition",)),
    _Format(
        "Intan",
        _vendor("intan"),
        (".rhd", ".rhs"),
        in_folder=("*.rh[ds]",),
        claims=lambda path: path.name == "amplifier.dat" and any(path.parent.glob("info.rh[ds]")),
    ),
    _Format(
        "Open Ephys",
        _vendor("open_ephys"),
        (".oebin", ".continuous"),
        in_folder=(
            "*.oebin",
            "*/*.oebin",
            "*/recording*/*.oebin",
            "*/*/recording*/*.oebin",
            "signal/*/*/recording*/*.oebin",
            "*.continuous",
        ),
        claims=lambda path: (
            path.name == "continuous.dat" and (path.parent / "../../structure.oebin").exists()
        ),
    ),
    _Format(
        "SpikeGLX",
        _vendor("spikeglx"),
        (".meta",),
        in_folder=("*.meta", "*/*.meta"),
        claims=lambda path: path.suffix == ".bin" and path.with_suffix(".meta").exists(),
    ),
    _Format("Neuralynx", _vendor("neuralynx"), (".ncs",), in_folder=("*.[nN][cC][sS]",)),
    _Format("Blackrock", _vendor("blackrock"), (".nev", *(f".ns{n}" for n in range(1, 7)))),
    _Format("Plexon", _vendor("plexon"), (".plx",)),
    _Format("3Brain", _vendor("three_brain"), (".brw",), in_hdf5=("3BRecInfo", "TOC")),
    _Format(
        "Multi Channel Systems",
        _vendor("multi_channel_systems"),
        magic=(b"MC_DataTool",),
        in_hdf5=("Data/Recording_0",),
    ),
    _Format("Maxwell", _vendor("maxwell"), in_hdf5=("wells", "mapping")),
    _RAW,
)
_CONVERT_FIRST = {
    ".pl2": "Only Plexon's own Windows library reads it. Convert it to .plx with PlexUtil.",
    ".mcd": "Convert it to HDF5 with the Multi Channel DataManager.",
    ".msrd": "Convert it to HDF5 with the Multi Channel DataManager.",
    ".npz": "Save the one array with numpy.save.",
    ".xlsx": "Save the sheet as CSV.",
    ".cbin": "Unpack it with mtsdecomp.",
    **dict.fromkeys((".gz", ".zip", ".7z", ".bz2", ".xz", ".zst"), "Unpack it first."),
    **dict.fromkeys((".flac", ".mp3", ".m4a", ".ogg"), "Convert it to PCM WAV."),
    **dict.fromkeys(
        (".abf", ".edf", ".smr", ".smrx", ".tev", ".nex", ".nex5"),
        "Load it with neo or SpikeInterface, and give the samples to rheobase.simulate.",
    ),
}


def open_recording(source: Any, layout: Layout | None = None) -> Recording:
    """Open a file, a folder, a NumPy array or a SpikeInterface recording.

    Raises `InputError` rather than guess.
    """
    if isinstance(source, Recording):
        return source
    layout = layout or Layout()
    if isinstance(source, Path):
        form = _format_of(source, layout)
        _check_options(source, layout, typed=form is not _RAW, has_streams=form.has_streams)
        recording = _open_file(source, form, layout)
    elif isinstance(source, np.ndarray) or is_extractor(source):
        _check_options("the input", layout, typed=True, has_streams=False)
        in_memory = isinstance(source, np.ndarray)
        recording = open_array(source, layout) if in_memory else open_extractor(source)
    else:
        raise InputError(
            "the input must be a path, a NumPy array or a SpikeInterface recording, "
            f"not a {type(source).__name__}."
        )

    name, count = source if isinstance(source, Path) else recording.name, len(recording.channels)
    if not recording.frames or not count:
        raise InputError(f"{name} holds no samples. Check that it was saved or copied whole.")
    check_width(name, count)
    agreed_rate(name, recording.rate_hz, layout)
    if layout.channels not in (None, count):
        raise InputError(
            f"{name} states {count} channel(s), but --channels is {layout.channels}. "
            "Leave --channels out; --pick chooses among them."
        )
    if recording.clock_s:
        first = f"which the file's clock puts at {recording.clock_s:.6f} s"
        recording = replace(
            recording, notes=(f"Times count from the first sample, {first}.", *recording.notes)
        )
    if recording.pauses:
        return with_eased_joins(recording).warned(pause_warning(recording))
    return recording


def _check_options(name: object, layout: Layout, *, typed: bool, has_streams: bool) -> None:
    if typed and layout.dtype is not None:
        raise InputError(f"{name} states its own sample type. Leave --dtype out.")
    if not has_streams and layout.stream is not None:
        raise InputError(f"{name} has only one stream. Leave --stream out.")


def _open_file(path: Path, form: _Format, layout: Layout) -> Recording:
    try:
        with warnings.catch_warnings(action="ignore"):
            recording = form.open(path, layout)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a parser meets a damaged header with any error at all
        raise InputError(
            f"{path} is not a readable {form.name} recording: it is damaged or cut short, or a "
            f"part of it is missing ({type(error).__name__}: {str(error)[:200]})."
        ) from error
    return replace(recording, name=path.resolve().name) if path.is_dir() else recording


def _format_of(path: Path, layout: Layout) -> _Format:
    if path.is_dir():
        return _format_of_folder(path)
    check_readable(path, "the recording")
    with path.open("rb") as file:
        start = file.read(16)
    suffix = path.suffix.lower()
    found = [form for form in _FORMATS if start.startswith(form.magic)]
    if start.startswith(_HDF5_MAGIC):
        found += _hdf5_formats(path)
    elif layout.dtype is None:  # with it, the user overrules a header that lies beside the file
        found += [form for form in _FORMATS if form.claims(path)]
    found += [form for form in _FORMATS if suffix in form.suffixes]
    if found:
        return found[0]
    if layout.dtype is not None and suffix not in _CONVERT_FIRST and start[:4] != _HDF5_MAGIC:
        return _RAW
    known = ", ".join(form.name for form in _FORMATS if form is not _RAW)
    usual = f"These are: {known}; and raw samples, with --rate, --channels and --dtype."
    raise InputError(
        f"{path} is not a format that can be read. {_CONVERT_FIRST.get(suffix, usual)}"
    )


def _format_of_folder(path: Path) -> _Format:
    found = [form for form in _FORMATS if any(any(path.glob(each)) for each in form.in_folder)]
    if len(found) != 1:
        held = " and ".join(form.name for form in found)
        contents = f"files of {held}" if found else "no recording that is read as a whole"
        raise InputError(f"the recording {path} is a folder with {contents}. Name a file in it.")
    return found[0]


def _hdf5_formats(path: Path) -> list[_Format]:
    import h5py

    try:
        with h5py.File(path) as file:
            return [form for form in _FORMATS if any(name in file for name in form.in_hdf5)]
    except OSError as error:
        raise InputError(f"{path} is damaged, cut short, or still being written: {error}") from None
