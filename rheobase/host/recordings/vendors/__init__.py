"""Acquisition systems' own formats. Each module lists the streams of a file or a folder.

`neo.rawio` parses the headers. It also gives the samples, except where its reader would keep the
whole file in memory, refuse a file that was cut short, or pass over a pause.
"""
