"""The Prefect server that runs report to: finding one, or starting and stopping our own."""
