"""`train`: from a recording and its sorting to templates, and how well they find each unit.

`spikes` places the sorting on the signal, `excerpt` keeps the part that is learnt from, `waveforms`
averages it, `fitting` makes the weights, `trial` runs the integer model on the part that was held
back, and `report` tells of it.
"""

from .course import Trained, train_on
from .report import write_results

__all__ = ["Trained", "train_on", "write_results"]
