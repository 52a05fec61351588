"""From ranges over time to tracks."""
