notebooks: [truth]
trials: 1e1
sweep:
  targets: [1, 2]
