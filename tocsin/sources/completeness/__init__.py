"""Works out which countries and months a source reports in full."""
