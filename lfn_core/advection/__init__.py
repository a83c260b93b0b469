"""Moving particles: the flow map, the FTLE and the stroboscopic map."""
