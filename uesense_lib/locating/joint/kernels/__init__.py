"""The joint method's compiled loops. The BS is at the origin throughout."""
