# The joint method at a size that resolves its rates: `make joint`.
notebooks: [07_joint_estimation]
trials: 3000        # 12,000 targets a row
curve_trials: 500   # 2,000 targets a point
seed: 2
