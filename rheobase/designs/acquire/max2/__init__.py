"""The MAX II Micro Kit, which is the published system's board."""
