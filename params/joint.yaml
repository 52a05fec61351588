# The joint method at a size that resolves its rates: `make joint`.
notebooks: [07_joint_estimation]
trials: 1500        # 6,000 targets a row
curve_trials: 200   # 800 targets a point
seed: 2
