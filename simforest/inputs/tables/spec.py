"""How a config names a table."""

import os
import sys
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from simforest.inputs.schema import Names, Section


def is_data_frame(given: object) -> bool:
    # Whoever holds a DataFrame has imported pandas already.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame)


class TableSpec(Section):
    """A path, or `{ path, sheet, columns, where, decimal }`. From Python, a DataFrame may be the path."""

    path: Any
    sheet: str | None = None
    columns: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    """Our name for a column, and the file's. Several columns may together make `type`."""
    where: dict[str, Any] = Field(default_factory=dict)
    """Keep the rows in which each column has this value, or one of a list."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose numbers do not show it."""

    @model_validator(mode="before")
    @classmethod
    def _bare_path(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | TableSpec) else {"path": given}

    @field_validator("path")
    @classmethod
    def _path_or_frame(cls, given: Any) -> Any:
        if is_data_frame(given):
            return given
        if isinstance(given, str | os.PathLike) and str(given).strip():
            return os.fspath(given)
        raise ValueError('give the path of a file, as in "stands.csv", or from Python a pandas DataFrame')

    @field_validator("where")
    @classmethod
    def _plain_values(cls, given: dict[str, Any]) -> dict[str, Any]:
        for column, wanted in given.items():
            values = wanted if isinstance(wanted, list | tuple) else [wanted]
            if not values or not all(isinstance(value, str | int | float) for value in values):
                raise ValueError(f"{column} must be a text, a number, true or false, or a list of these")
        return given
