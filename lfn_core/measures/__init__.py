"""Measures of a network, one a file. Each gives a field of shape `(ny, nx)`."""
