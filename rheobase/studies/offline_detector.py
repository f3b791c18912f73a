"""SpikeInterface's peak detection, as a yardstick for the circuits. It is optional."""

import inspect
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from ..host.events import Events, in_time_order, make_events
from ..host.recordings import Recording
from ..simulator.replay import on_the_recording
from .noise_ladder import band_edges

NAME = "SpikeInterface"
THRESHOLD_MADS = 5


def is_installed() -> bool:
    return find_spec("spikeinterface") is not None


def detect(recording: Recording) -> Events:
    """The troughs on each channel, after a zero-phase band-pass."""
    core, preprocessing, detection = (
        import_module(f"spikeinterface.{name}")
        for name in ("core", "preprocessing", "sortingcomponents.peak_detection")
    )
    samples, rate_hz = recording.read(0, recording.frames), recording.rate_hz
    raw = core.NumpyRecording([(samples - samples[0]).astype(np.float32)], rate_hz)
    low, high = band_edges(rate_hz)
    filtered = preprocessing.bandpass_filter(raw, freq_min=low, freq_max=high)

    job = {"n_jobs": 1, "progress_bar": False}
    levels = core.get_noise_levels(filtered, False, random_slices_kwargs={"seed": 0}, **job)
    method = {"peak_sign": "neg", "detect_threshold": THRESHOLD_MADS, "noise_levels": levels}
    grouped = "method_kwargs" in inspect.signature(detection.detect_peaks).parameters
    options = {"method_kwargs": method, "job_kwargs": job} if grouped else method | job
    peaks = detection.detect_peaks(filtered, method="by_channel", **options)
    events = make_events(sample=peaks["sample_index"], channel=peaks["channel_index"])
    return in_time_order(on_the_recording(events, recording))
