"""The configuration model, table contracts and data-quality suites."""
