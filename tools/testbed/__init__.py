"""Drives the Compose testbed in docker/ (docs/testbed.md)."""
