"""The search for the best whole scene, which suits links that each hear most targets."""
