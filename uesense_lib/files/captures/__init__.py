"""Captures and recordings in files, whose keys are the fields of `Capture` or `Recording`.

`npz`, `mat`, `hdf5` and `octave` each list a file's variables without reading them. `fields` finds
the record among those, and `storing` reads and writes it.
"""
