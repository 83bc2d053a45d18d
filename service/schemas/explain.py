"""Puts pydantic's findings in the user's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

_LONGEST_FIELD = 160
_SEND_AN_OBJECT = 'send a JSON object, as in {"name": value}'
_REMEDIES = {
    "missing": "this is required; add it",
    "extra_forbidden": "this field is not accepted here; check its spelling or remove it",
    "float_type": "send a number, without quotes",
    "int_type": "send a whole number, without quotes",
    "bool_type": "send true or false",
    "dict_type": _SEND_AN_OBJECT,
    "model_type": _SEND_AN_OBJECT,
    "model_attributes_type": _SEND_AN_OBJECT,
}


def explain(error: Mapping[str, Any], location: Sequence[str | int]) -> tuple[str, str]:
    """The dotted field and the remedy. The value is not repeated: it may be huge, or NaN."""
    field = ".".join(str(part) for part in location if part != "[key]") or "body"
    return field[:_LONGEST_FIELD], _REMEDIES.get(error["type"]) or error["msg"].removeprefix("Value error, ")
