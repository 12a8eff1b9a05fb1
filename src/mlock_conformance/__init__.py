"""A conformance suite for memory locking. docs/design.md explains how the parts fit."""
