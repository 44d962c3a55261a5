"""From arrays to a `Result`."""
