"""Runs a case's program on this host."""
