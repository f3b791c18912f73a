"""`acquire` among its chips, and the host that drives it in `sim`."""
