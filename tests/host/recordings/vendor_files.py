"""Small files in each vendor's format, written from its description.

Every writer stores `COUNTS` and gives the path to open. With `gap`, that many samples' time passes
before frame `SPLIT`.
"""

import json
import struct

import h5py
import numpy as np
from neo.rawio import plexonrawio as plx

RATE = 20_000
SPLIT = 3072
COUNTS = np.random.default_rng(1).integers(-400, 400, (6144, 4)).astype("<i2")
FRAMES, WIDTH = COUNTS.shape


def sample_numbers(gap, first=0):
    return first + np.arange(FRAMES) + gap * (np.arange(FRAMES) >= SPLIT)


def _qstring(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def _rhd_header():
    header = struct.pack("<Ihhfh6fh2f", 0xC6912702, 3, 0, RATE, 0, *[1] * 6, 0, 1, 1)
    header += 3 * _qstring("") + struct.pack("<hh", 0, 0) + _qstring("n/a") + struct.pack("<h", 1)
    header += _qstring("Port A") + _qstring("A") + struct.pack("<3h", 1, WIDTH + 1, WIDTH)
    for index, name in enumerate([*(f"A-00{each}" for each in range(WIDTH)), "A-AUX1"]):
        fields = index, index, "AUX" in name, 1, *[0] * 8
        header += 2 * _qstring(name) + struct.pack("<10h2f", *fields)
    return header


def intan(folder, gap=0, first=0, name="a.rhd"):
    fields = [("time", "<u4", 128), ("amplifier", "<u2", (WIDTH, 128)), ("aux", "<u2", 32)]
    blocks = np.zeros(FRAMES // 128, fields)
    blocks["time"] = sample_numbers(gap, first).reshape(-1, 128)
    blocks["amplifier"] = (COUNTS.astype(int) + 32768).reshape(-1, 128, WIDTH).transpose(0, 2, 1)
    blocks["aux"] = 1000
    (folder / name).write_bytes(_rhd_header() + blocks.tobytes())
    return folder / name


def intan_stimulator(folder, gap=0):
    header = struct.pack(
        "<Ihhfh8fh2fhh3f", 0xD69127AC, 3, 0, RATE, 0, *[1] * 8, 0, 1, 1, 0, 0, 1, 1, 1
    )
    header += 3 * _qstring("") + struct.pack("<hh", 0, 14) + _qstring("n/a") + struct.pack("<h", 1)
    header += _qstring("Port A") + _qstring("A") + struct.pack("<3h", 1, WIDTH, WIDTH)
    for at in range(WIDTH):
        header += 2 * _qstring(f"A-00{at}") + struct.pack("<11h2f", at, at, 0, 1, *[0] * 9)
    fields = [("time", "<u4", 128), ("signals", "<u2", (2, WIDTH, 128))]  # amplifier, stimulus
    blocks = np.zeros(FRAMES // 128, fields)
    blocks["time"] = sample_numbers(gap).reshape(-1, 128)
    blocks["signals"][:, 0] = (COUNTS.astype(int) + 32768).reshape(-1, 128, WIDTH).mT
    (folder / "a.rhs").write_bytes(header + blocks.tobytes())
    return folder / "a.rhs"


def _intan_info(folder, gap):
    (folder / "info.rhd").write_bytes(_rhd_header())
    sample_numbers(gap).astype("<i4").tofile(folder / "time.dat")


def intan_by_signal(folder, gap=0):
    _intan_info(folder, gap)
    COUNTS.tofile(folder / "amplifier.dat")
    np.ones(FRAMES, "<u2").tofile(folder / "auxiliary.dat")
    return folder / "amplifier.dat"


def intan_by_channel(folder, gap=0):
    _intan_info(folder, gap)
    for channel in range(WIDTH):
        COUNTS[:, channel].tofile(folder / f"amp-A-00{channel}.dat")
    np.ones(FRAMES, "<u2").tofile(folder / "aux-A-AUX1.dat")
    return folder


def ncs(path, counts, stamps_us, valid=512, rate=RATE):
    header = (
        "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
        "-TimeCreated 2024/01/02 03:04:05\r\n-TimeClosed 2024/01/02 03:04:06\r\n"
        '-ApplicationName Cheetah "6.4.1"\r\n-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n'
        f"-SamplingFrequency {rate}\r\n-ADBitVolts 0.00000025\r\n-AcqEntName {path.stem}\r\n"
        f"-NumADChannels 1\r\n-ADChannel {path.stem[3:]}\r\n-InputRange 1000\r\n"
        "-InputInverted True\r\n"
    )
    fields = [("time", "<u8"), ("id", "<u4"), ("rate", "<u4"), ("valid", "<u4"), ("x", "<i2", 512)]
    records = np.zeros(len(stamps_us), fields)
    records["time"], records["rate"], records["valid"] = stamps_us, rate, valid
    records["x"] = counts.reshape(-1, 512)
    path.write_bytes(header.encode().ljust(16384, b"\0") + records.tobytes())
    return path


def neuralynx(folder, gap=0):
    stamps = 1_700_000_000_000_000 + sample_numbers(gap)[::512] * 50
    for channel, number in enumerate((1, 2, 3, 10)):
        ncs(folder / f"CSC{number}.ncs", COUNTS[:, channel], stamps)
    return folder


def open_ephys(folder, gap=0, recording=1, first=5000):
    take = folder / "Record Node 101" / "experiment1" / f"recording{recording}"
    stream = take / "continuous" / "Board-100.Rhythm"
    stream.mkdir(parents=True)
    np.c_[COUNTS, np.ones(FRAMES, "<i2")].tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", sample_numbers(gap, first))
    np.save(stream / "timestamps.npy", sample_numbers(gap, first) / RATE)
    channels = [
        {"channel_name": f"CH{at + 1}", "bit_volts": 0.195, "units": "uV"} for at in range(4)
    ]
    channels.append({"channel_name": "ADC1", "bit_volts": 0.00015, "units": "V"})
    entry = {"folder_name": f"{stream.name}/", "sample_rate": RATE, "channels": channels}
    structure = {"GUI version": "0.6.7", "continuous": [entry], "events": [], "spikes": []}
    (take / "structure.oebin").write_text(json.dumps(structure))
    return folder


def open_ephys_legacy(folder, gap=0):
    fields = [("time", "<i8"), ("n", "<u2"), ("take", "<u2"), ("x", ">i2", 1024), ("mark", "V10")]
    header = f"header.version = 0.4;\nheader.sampleRate = {RATE};\nheader.bitVolts = 0.195;\n"
    header += "header.date_created = '1-Jan-2024 120000';\n"
    for channel, name in enumerate(["CH1", "CH2", "CH3", "CH10", "AUX1"]):
        records = np.zeros(FRAMES // 1024, fields)
        records["time"], records["n"] = sample_numbers(gap, 7000)[::1024], 1024
        records["x"] = COUNTS[:, channel % WIDTH].reshape(-1, 1024)
        content = header.encode().ljust(1024) + records.tobytes()
        (folder / f"100_{name}.continuous").write_bytes(content)
    return folder


def spikeglx(folder, gap=0):
    parts = [(0, COUNTS[:SPLIT]), (SPLIT + gap, COUNTS[SPLIT:])] if gap else [(0, COUNTS)]
    for trigger, (first, counts) in enumerate(parts):
        for band, rate, step in (("ap", RATE, 1), ("lf", RATE // 8, 8)):
            path = folder / f"run_g0_t{trigger}.imec0.{band}.bin"
            np.c_[counts, np.zeros(len(counts), "<i2")][::step].tofile(path)
            names = "".join(f"({band.upper()}{at};{at}:{at})" for at in range(WIDTH))
            meta = {
                "typeThis": "imec",
                "fileName": f"D:/data/{path.name}",
                "fileSizeBytes": path.stat().st_size,
                "firstSample": (9000 + first) // step,
                "imSampRate": rate,
                "imAiRangeMax": 0.6,
                "imDatPrb_pn": "PRB_1_4_0480_1",
                "nSavedChans": WIDTH + 1,
                "snsApLfSy": "4,0,1" if band == "ap" else "0,4,1",
                "~imroTbl": "(0,4)" + "".join(f"({at} 0 0 500 250 1)" for at in range(WIDTH)),
                "~snsChanMap": f"(4,4,1){names}(SY0;8:8)",
            }
            path.with_suffix(".meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()))
    return folder


def blackrock(folder, gap=0):
    """At 30 kHz, which is its clock."""
    size = 314 + 66 * WIDTH
    content = struct.pack("<8sBBI16s256sII", b"NEURALCD", 2, 3, size, b"raw", b"", 1, 30_000)
    content += struct.pack("<8HI", 2024, 1, 1, 1, 0, 0, 0, 0, WIDTH)
    for channel in range(WIDTH):
        fields = b"CC", channel + 1, b"elec%d" % channel, 1, 1, -32764, 32764, -8191, 8191, b"uV"
        content += struct.pack("<2sH16sBB4h16s20x", *fields)
    parts = [(0, COUNTS[:SPLIT]), (SPLIT + gap, COUNTS[SPLIT:])] if gap else [(0, COUNTS)]
    for first, counts in parts:
        content += struct.pack("<BII", 1, 100 + first, len(counts)) + counts.tobytes()
    (folder / "a.ns6").write_bytes(content)
    return folder / "a.ns6"


def plexon(folder, gap=0):
    header, channels = np.zeros(1, plx.GlobalHeader), np.zeros(2 * WIDTH, plx.SlowChannelHeader)
    values = {"Version": 107, "ADFrequency": 2 * RATE, "NumSlowChannels": len(channels)}
    values |= {"Year": 2024, "Month": 1, "Day": 1, "NumEventChannels": 1, "NumDSPChannels": 1}
    values |= {"BitsPerSlowSample": 16, "BitsPerSpikeSample": 16, "SlowMaxMagnitudeMV": 5000}
    for key, value in values.items():
        header[key] = value
    channels["Name"] = [f"{kind}0{at + 1}" for kind in ("SPKC", "WB") for at in range(WIDTH)]
    channels["Channel"], channels["ADFreq"] = range(len(channels)), RATE
    channels["Gain"], channels["PreampGain"] = 2, 500
    others = bytes(
        np.dtype(plx.DspChannelHeader).itemsize + np.dtype(plx.EventChannelHeader).itemsize
    )
    content = header.tobytes() + others + channels.tobytes()
    for start in range(0, FRAMES, 256):
        stamp = 2 * sample_numbers(gap)[start]
        content += struct.pack("<HHI4H", 4, 0, stamp, 0, 0, 0, 0)
        for channel in range(len(channels)):
            counts = COUNTS[start : start + 256, channel % WIDTH] * (channel >= WIDTH)
            content += struct.pack("<HHI4H", 5, 0, stamp, channel, 0, 1, 256) + counts.tobytes()
    (folder / "a.plx").write_bytes(content)
    return folder / "a.plx"


def three_brain(folder, gap=0):
    converter = {"MaxAnalogValue": 4125, "MinAnalogValue": -4125, "ScaleFactor": 1}
    converter |= {"MaxDigitalValue": 4096, "MinDigitalValue": 0}
    settings = {"ValueConverter": converter, "TimeConverter": {"FrameRate": RATE}}
    with h5py.File(folder / "a.brw", "w") as file:
        file["ExperimentSettings"] = [json.dumps(settings).encode()]
        file["TOC"] = [[0, SPLIT], [SPLIT + gap, FRAMES + gap]]
        file["Well_A1/StoredChIdxs"] = range(WIDTH)
        file["Well_A1/Raw"] = (COUNTS + 2048).astype("u2").ravel()
    return folder / "a.brw"


def mcs_raw(folder, zero=32768):
    header = (
        "MC_DataTool binary conversion\r\nVersion 2.6.15\r\nMC_REC file = a.mcd\r\n"
        f"Sample rate = {RATE}\r\nADC zero = {zero}\r\nEl = 0.1µV/AD\r\n"
        "Streams = El_12;El_13;El_14;El_15\r\nEOH\r\n"
    )
    samples = (COUNTS.astype(int) + zero).astype("<u2")
    (folder / "a.raw").write_bytes(header.encode("cp1252") + samples.tobytes())
    return folder / "a.raw"


def mcs_hdf5(folder, gap=0):
    fields = [
        (name, "i8") for name in ("RowIndex", "Exponent", "ADZero", "Tick", "ConversionFactor")
    ]
    rows = [(at, -12, 5, 50, 59605, b"V", b"%d" % (12 + at)) for at in reversed(range(WIDTH))]
    with h5py.File(folder / "a.h5", "w") as file:
        for index, kind in enumerate([b"Auxiliary", b"Electrode"]):
            group = file.create_group(f"Data/Recording_0/AnalogStream/Stream_{index}")
            group.attrs["DataSubType"] = np.bytes_(kind)
            group["ChannelData"] = index * COUNTS.T.astype("i4") + 5
            group["InfoChannel"] = np.array(rows, [*fields, ("Unit", "S4"), ("Label", "S4")])
            stretches = [[0, 0, SPLIT - 1], [50 * (SPLIT + gap), SPLIT, FRAMES - 1]]
            group["ChannelDataTimeStamps"] = stretches
    return folder / "a.h5"


def _mapping(channels):
    return np.array([(at, 100 + at) for at in channels], [("channel", "i4"), ("electrode", "i4")])


def maxwell(folder, gap=0):
    with h5py.File(folder / "a.raw.h5", "w") as file:
        file["version"] = [b"20190530"]
        for well in range(2):
            take = file.create_group(f"wells/well00{well}/rec0000")
            take["settings/sampling"], take["settings/lsb"] = [float(RATE)], [6.3e-6]
            take["settings/mapping"] = _mapping(range(WIDTH))
            samples = ((1 - well) * COUNTS.T + 512).astype("u2")
            take.create_dataset("groups/routed/raw", data=samples, chunks=(WIDTH, 200))
            take["groups/routed/frame_nos"] = sample_numbers(gap, 10**9).astype("u8")
    return folder / "a.raw.h5"


def maxwell_2016(folder):
    rows, samples = [7, 2, 3, 9], np.zeros((12, FRAMES), "u2")
    samples[rows] = COUNTS.T + 512
    with h5py.File(folder / "a.raw.h5", "w") as file:
        file["version"], file["settings/lsb"] = [b"20160704"], [6.3e-6]
        file["mapping"], file["sig"] = _mapping(rows), samples
    return folder / "a.raw.h5"
