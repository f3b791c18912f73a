"""Replay the built-in signal through the real circuit at several thresholds."""

import rheobase

for k in (1, 5, 15):
    result = rheobase.simulate(
        "tt-detector", settings={"k": k}, seconds=1.5, output=f"build/choose-k/{k}"
    )
    print(f"k = {k:2}: {len(result.events):3} events, F1 {result.summary['f1']:.2f}")
