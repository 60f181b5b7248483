"""Makes the weights of the `network` detector. Run `python -m training --help`; see docs/network.md."""
