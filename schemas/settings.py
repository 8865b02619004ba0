"""What every section of the configuration shares."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from tocsin.schemas.errors import suggest


class Settings(BaseModel):
    """A frozen section that refuses unknown keys and offers the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f'unknown key "{key}". {suggest(str(key), cls.model_fields)}')
        return given
