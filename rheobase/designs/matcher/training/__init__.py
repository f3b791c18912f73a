"""`train`: from a recording and its sorting to templates, and how well they find each unit.

`course` has the steps in order, and `report` tells of the result.
"""

from .course import Trained, train_on
from .report import write_results

__all__ = ["Trained", "train_on", "write_results"]
