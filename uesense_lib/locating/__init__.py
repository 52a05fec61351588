"""Phase II: from Ranges to a Fix."""
