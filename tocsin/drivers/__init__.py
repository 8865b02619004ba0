"""Why a forecast is what it is: the published answer, shared out among a few drivers that an analyst would name."""
