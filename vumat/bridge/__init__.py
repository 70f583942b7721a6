"""Sources of the `python` route. Bundles copy them; trno itself imports none."""
