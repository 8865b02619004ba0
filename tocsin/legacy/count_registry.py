"""The names under which release 0.2.0 found the forecasters of counts."""

from tocsin.ensemble.models import ANSWER as ANSWER
from tocsin.ensemble.models import count_forecasters as count_forecasters
from tocsin.forecasters.registry import COUNT_FORECASTERS
from tocsin.forecasters.registry import register as register
from tocsin.schemas.kinds import COUNT

ENTRY_POINT_GROUP = f"tocsin.{COUNT_FORECASTERS.setting}"
BASELINE = COUNT.usual
count_forecaster_class = COUNT_FORECASTERS.class_named
count_forecaster_named = COUNT_FORECASTERS.build
