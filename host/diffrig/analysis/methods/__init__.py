"""The measurement methods: each has a setup schema, a model, a fit and its own checks."""
