"""How slow code runs: compiled, within a limit of effort, open to Ctrl-C, and never silent."""
