"""The host's side of a chip's pins. It needs only Python, so each chip's folder gets a copy."""
