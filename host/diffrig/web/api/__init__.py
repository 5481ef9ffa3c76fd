"""The JSON API, a module for each subject. Each lists its `ROUTES`."""
