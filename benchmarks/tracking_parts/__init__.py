"""The parts of benchmarks/tracking.py. Only `peer` needs Stone Soup."""
