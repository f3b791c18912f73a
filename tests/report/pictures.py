"""All the pictures of a replay, as an observer puts them together."""

from rheobase.report.intervals import train_intervals_section
from rheobase.report.rates import train_rates_section
from rheobase.report.shapes import shapes_section
from rheobase.report.traces import trace_section
from rheobase.report.trains import trains_of


def pictures(signal, events, truth, decide=None):
    trains = trains_of(events, signal.recording)
    drawn = [trace_section(signal, events, truth, decide), shapes_section(signal, trains)]
    return [*drawn, train_intervals_section(trains), train_rates_section(signal.recording, trains)]
