# The paper's five figures at its own size: `make paper`. An interrupted run continues where it was.
notebooks: [06_figures]
trials: 100000
literal_trials: 5000  # a side study for the table of claims; no figure draws it
seed: 2               # not the notebook's default, so that a quick run checks this one independently
