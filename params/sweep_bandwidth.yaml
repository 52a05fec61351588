# How much bandwidth does the joint method need? The paper has 396 MHz.
notebooks: [sweep_point]
methods: [joint]
trials: 1000
sweep:
  bandwidth_hz: [20.0e+6, 50.0e+6, 100.0e+6, 200.0e+6, 396.0e+6]
