"""What the designs share for `record`: a run on a device, and what becomes of its events."""
