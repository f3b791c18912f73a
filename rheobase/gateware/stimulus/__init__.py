"""From events to pulses: the count rule, the generators, and what keeps them safe."""
