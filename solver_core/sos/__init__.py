"""From an SOS program to conic data, and from a conic solution back to a proof."""
