"""Standalone C from the cases' programs, and the way back from what that C prints."""
