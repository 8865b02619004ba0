"""The quality suites of the network's stages."""

from tocsin.schemas.rules import Suite

SUITES: dict[str, Suite] = {}
