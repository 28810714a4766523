"""Options as TOML text, which `load` reads back."""

import json
import re
from typing import Any


def toml_pairs(table: dict[str, Any]) -> list[str]:
    """A `key = value` for each entry that has a value."""
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def toml_value(value: Any) -> str:
    """On one line, with whatever cannot be seen escaped."""
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)
