"""From the sources' monthly values to the panel: what was known of every country at every origin."""
