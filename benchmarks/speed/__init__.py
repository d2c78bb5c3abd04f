"""`python -m benchmarks.speed`: every figure of docs/speed.md. All frames are simulated."""
