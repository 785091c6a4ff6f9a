"""The moment-method solver on the grounded slab. docs/full-wave.md explains the method."""
