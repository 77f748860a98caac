"""The self-consistent loop, and the kinds of wire that it solves."""
