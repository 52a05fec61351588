"""What is believed, as equations. docs/estimator.md derives them, and `estimation` solves them."""
