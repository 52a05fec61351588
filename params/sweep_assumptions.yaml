# Does it matter what the joint method believes? Bad GPS positions err by 10 m at every point, and
# the method is told otherwise. Any field of `uesense_lib.Assumptions` can be set or swept like this.
notebooks: [sweep_point]
methods: [joint]
trials: 1000
ineffective_error_m: 10
sweep:
  bad_gps_error_m: [3, 10, 30]
