"""Drives the Compose testbed in docker/ (docs/internals/testing.md)."""
