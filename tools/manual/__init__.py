"""Writes the manual pages and the shells' completions, as part of the build.

An option is described once, in its program's --help, and a key once, in docs/configuration.md.
"""
