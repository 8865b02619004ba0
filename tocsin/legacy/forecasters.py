"""What only programs written for an earlier release ask of the forecasters."""

ENTRY_POINT_GROUP = "tocsin.forecasters"
