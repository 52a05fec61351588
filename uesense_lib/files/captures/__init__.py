"""Captures in files, whose keys are the fields of `Capture`.

`npz`, `mat`, `hdf5` and `octave` each list a file's variables without reading them. `fields` finds
the capture among those, and `storing` reads and writes it.
"""
