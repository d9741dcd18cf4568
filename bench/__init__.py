"""Benchmarks of the real programs, run by `./dev bench NAME`."""
