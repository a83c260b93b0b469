"""The network of transport between boxes, and its steps in time."""
