"""The integer model on the part that was held back, against the sorting."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ....host.events import make_events
from ....host.recordings.digitize import Digitized
from ....host.recordings.recording import spans
from ....host.scoring import SKIPPED_S, score
from ....model.matcher import MatcherModel
from ....spec.matcher import MatcherParameters
from ....spec.templates import Templates
from .excerpt import SETTLING_S
from .spikes import PAIRING_S, Frames, Spikes, distances, within

LEAST_PRECISION, LEAST_RECALL, LEAST_TRIED = 0.9, 0.8, 10

_OVER_CHANCE, _LEAST_CONFUSED, _LEAST_SHARE = 4, 2, 0.01
_SAME_NEURON = 0.5  # of a unit's spikes, that another has too


@dataclass(frozen=True)
class Trial:
    """A unit's `spikes` in the sorting, its `events`, their pairs, and the events' mean score.

    `takes` counts the spikes of other clusters that gave its false events, and `loses` those of
    its own that it missed and another unit took. Both are by the names in the sorting. `twin` names
    a unit that has most of its spikes too.
    """

    spikes: int
    events: int
    hits: int
    score: float
    takes: dict[str, int]
    loses: dict[str, int]
    twin: str | None

    @property
    def precision(self) -> float | None:
        return self.hits / self.events if self.events else None

    @property
    def recall(self) -> float | None:
        return self.hits / self.spikes if self.spikes else None

    @property
    def accuracy(self) -> float | None:
        either = self.spikes + self.events - self.hits
        return self.hits / either if either else None

    def faults(self) -> Iterator[str]:
        """Why it is not fit to stimulate on."""
        if self.spikes < LEAST_TRIED:
            yield (
                f"it has too few spikes in the held-back part to be judged: {self.spikes}, where "
                f"{LEAST_TRIED} are the least"
            )
        elif self.hits < LEAST_RECALL * self.spikes:
            yield f"it misses {self.spikes - self.hits} of its {self.spikes} spikes"
        if self.hits < LEAST_PRECISION * self.events:
            yield f"{self.events - self.hits} of its {self.events} events are not its spikes"
        if self.twin is not None:
            yield f"the sorting's {self.twin} has most of its spikes too, so merge the two"


def try_out(
    templates: Templates,
    signal: Digitized,
    spikes: Spikes,
    p: MatcherParameters,
    progress: Callable[[float], None],
) -> list[Trial]:
    part = spikes.held_back
    # A spike at the very end has no event yet.
    judged = range(part.start, part.stop - p.delay_frames)
    events, scores = _play(templates, signal, part, p, progress)
    found = [within(each, judged) for each in events]
    known = dict(zip(spikes.ids, spikes.units, strict=True)) | spikes.left_out
    known = {name: within(each, judged) for name, each in known.items()}
    reach = round(PAIRING_S * p.rate_hz)

    false, missed = {}, {}
    for name, mine in zip(spikes.ids, found, strict=True):
        a, b = (make_events(time_s=SKIPPED_S + each / p.rate_hz) for each in (mine, known[name]))
        paired = score(a, b, PAIRING_S)
        false[name] = np.delete(mine, paired.paired_events)
        missed[name] = np.delete(known[name], paired.paired_truth)

    def beyond_chance(name: str, mine: Frames, others: dict[str, Frames]) -> dict[str, int]:
        least, counts = max(_LEAST_CONFUSED, _LEAST_SHARE * len(known[name])), {}
        for other, theirs in others.items():
            count = np.count_nonzero(distances(mine, theirs) <= reach)
            chance = len(mine) * len(theirs) * (2 * reach + 1) / len(judged)
            if other != name and count >= max(least, _OVER_CHANCE * chance):
                counts[other] = int(count)
        return dict(sorted(counts.items(), key=lambda pair: -pair[1]))

    trials, units = [], {name: known[name] for name in spikes.ids}
    for name, mine, mean in zip(spikes.ids, found, scores, strict=True):
        counts = len(known[name]), len(mine), len(mine) - len(false[name])
        confused = beyond_chance(name, false[name], known), beyond_chance(name, missed[name], false)
        shared = beyond_chance(name, known[name], units).items()
        twins = [other for other, count in shared if count > _SAME_NEURON * len(known[name])]
        trials.append(Trial(*counts, mean, *confused, twins[0] if twins else None))
    return trials


def _play(
    templates: Templates,
    signal: Digitized,
    part: range,
    p: MatcherParameters,
    progress: Callable[[float], None],
) -> tuple[list[Frames], list[float]]:
    """Each unit's events, and the mean of its `score` register over them."""
    model = MatcherModel(p)
    for name, value in templates.registers(p, signal.recording.channels).items():
        model.write(name, np.asarray(value))
    first = max(part.start - round(SETTLING_S * p.rate_hz) - p.taps, 0)
    blocks, sums = [], np.zeros(p.units)
    for start, stop in spans(first, part.stop, max(p.channels, 64)):
        blocks.append(model.feed(signal.read(start, stop)))
        sums += np.bincount(blocks[-1]["unit"], minlength=p.units) * np.array(model.read("score"))
        progress((stop - first) / (part.stop - first))
    events = np.concatenate(blocks)
    trains = [first + events["time"][events["unit"] == n] for n in range(len(templates.units))]
    return trains, [total / max(len(each), 1) for total, each in zip(sums, trains, strict=False)]
