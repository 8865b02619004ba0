"""Forecasters of whether something happens."""
