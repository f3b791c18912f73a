"""Where a device's samples go: into files, to a viewer, and into each channel's noise."""
