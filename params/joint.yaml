# The joint method at a size that resolves its rates: `make joint`.
notebooks: [07_joint_estimation]
trials: 1500
layout_trials: 1000
curve_trials: 100
seed: 7301  # nothing was tuned on this one
