"""Measurements of speed, size and the service. Run `python -m benchmarks --help`."""
