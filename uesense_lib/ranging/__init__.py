"""Phase I: from a Capture to Ranges."""
