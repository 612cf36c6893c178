"""The page of `twrc air --web`."""
