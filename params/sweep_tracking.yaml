# How do the trackers fare as more people walk among more walls? Rates are per person and burst.
# Any field of `uesense_lib.simulate.WalkSetup` that the notebook declares can be swept like this.
notebooks: [10_tracking]
wall_counts: [0, 1, 2]
trials: 50
sweep:
  targets: [1, 2, 4]
