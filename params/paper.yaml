# The paper's five figures at its own size: `make paper`. An interrupted run continues where it was.
notebooks: [06_figures]
trials: 100000
literal_trials: 5000  # the algorithms as printed, for figure 3 and the table of claims
seed: 2               # not the notebook's default, so that a quick run checks this one independently
