"""Turns records and tables into text for people."""
