"""Plotly figures from arrays, for the page, the command and notebooks alike."""
