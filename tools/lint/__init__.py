"""The checks of `./dev lint` that need more than one command."""
