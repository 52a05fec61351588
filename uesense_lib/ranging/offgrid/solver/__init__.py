"""The compiled numerics of one link's fit. Nothing here knows of radios, echoes or backgrounds."""
