"""Commands that measure accuracy and speed. Each runs as `python -m benchmarks.NAME`."""
