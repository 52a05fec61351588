# What does one more UE bring, if its GPS position is good, and if it is bad? A grid of 3 x 3.
notebooks: [sweep_point]
methods: [joint]
trials: 1000
sweep:
  effective_ues: [2, 3, 5]
  ineffective_ues: [0, 2, 4]
