# How good must the three good GPS positions be? The paper assumes 0.1 m per axis.
# The on-grid channel, with the paper's choice of scenes, lets its method take part.
notebooks: [sweep_point]
methods: [joint, paper]
channel: on_grid
sampling: resolvable
trials: 1000
sweep:
  effective_error_m: [0.03, 0.1, 0.3, 1.0]
