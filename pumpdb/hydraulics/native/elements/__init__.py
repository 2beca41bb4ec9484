"""The physics of the network's elements, one to a file."""
