"""The instrument: runs steps, keeps valves safe, and journals what happens."""
