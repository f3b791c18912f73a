"""Hardware from a `RegisterMap`."""
