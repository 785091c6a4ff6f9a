"""The public functions: check inputs, broadcast, call a model, label the result."""
