"""What the designs share for `sim`: their inputs, and the replay of a recording."""
