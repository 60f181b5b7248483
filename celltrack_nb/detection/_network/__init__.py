"""The parts of the `network` detector. docs/network.md is its model card."""
