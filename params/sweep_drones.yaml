# How well are drones followed, against their height and speed, if the height is not given?
# Read the rows of "Library": the notebook's own tracker assumes a plane.
notebooks: [10_tracking]
carrier_hz: 3.5e9  # at 28 GHz a drone's rates would alias
subcarrier_spacing_hz: 240e3  # and at 960 kHz its ranges would
side_m: 100
bs_height_m: 10
ue_height_m: 1.5
target_height_spread_m: 10
target_climb_mps: 2
height_given: false
walls: 0
wall_counts: [0]
trials: 20
sweep:
  target_height_m: [20, 40, 80]
  speed_mps: [5, 15]
