"""Benchmarks of real clusters, run by `./dev bench NAME`."""
