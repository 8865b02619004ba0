"""The `[network]` section of the configuration."""

from tocsin.schemas.settings import Settings


class NetworkSettings(Settings):
    """How the Bayesian network is learned."""
