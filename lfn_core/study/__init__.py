"""One set of settings, and the cached stages that lead from it to each field."""
