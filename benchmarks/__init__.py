"""Timings beside peers, validation, and the paper's experiments. Run them as `python -m benchmarks.NAME`."""
