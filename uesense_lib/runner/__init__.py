"""What `uesense run` and `study` stand on: parameter files, workers, stored chunks, progress."""
