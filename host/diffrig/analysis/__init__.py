"""From arrays and a setup to a result. Knows nothing of links, the store or the CLI."""
