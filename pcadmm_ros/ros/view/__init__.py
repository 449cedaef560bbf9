"""Listens to a running fleet for the view, and says nothing to it."""
