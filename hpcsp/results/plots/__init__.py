"""Figures for a paper. None of them touches pyplot, so they need no display."""
