"""Labels as text: the form in which they are compared, hashed and stored.

The random numbers of a stratum come from its key, and `design_stratum` holds its pairs, so both
are fixed for good.
"""

import datetime
import json
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

#: The `design_stratum` of a frame without strata.
UNSTRATIFIED = "all"
_JOIN = "\x1f"
#: Nobody types a float32 that takes more characters than this to write out in full.
_WIDENED = 12
_BARE = re.compile(r'(?!\s)[^",=\\\x00-\x1f]+(?<!\s)')
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_TOKEN = r'"(?:[^"\\]|\\.)*"|[^",=]+'
_PAIR = re.compile(rf"(?:^|, )({_TOKEN})=({_TOKEN})")


def as_written(number: float | np.floating[Any] | Decimal) -> float:
    """Return the decimal that was typed: 0.1 for a float32 of 0.1, even once it is widened."""
    value = float(str(number))
    if abs(value) < 2**24 and len(repr(value)) > _WIDENED and float(np.float32(value)) == value:
        return float(str(np.float32(value)))
    return value


def label_text(label: object) -> str:
    """Return a label as text, the same for 1, 1.0 and "1"."""
    if isinstance(label, str):
        return str(label)
    if isinstance(label, Decimal) and label.is_finite():
        if label == int(label):
            return str(int(label))
        if Decimal(str(float(label))) != label:  # it has more digits than a float keeps
            return f"{label:f}".rstrip("0")
    if isinstance(label, float | np.floating | Decimal):
        number = as_written(label)
        return str(int(number)) if number.is_integer() else repr(number)
    if isinstance(label, datetime.date | np.datetime64):
        return pd.Timestamp(label).isoformat().removesuffix("T00:00:00")
    if isinstance(label, bytes):
        return label.decode(errors="backslashreplace")
    return str(label)


def label_texts(labels: pd.Index) -> list[str]:
    """Return the `label_text` of each label."""
    if labels.dtype.kind in "iu" or isinstance(labels.dtype, pd.StringDtype):
        return list(map(str, labels.tolist()))
    return list(map(label_text, labels.to_numpy() if labels.dtype == np.float32 else labels))


#: What a user writes to do the same to a column as `plain_text` does.
PLAIN_TEXT_IN_PANDAS = (
    '.astype("string").str.normalize("NFKC").str.casefold().str.split().str.join(" ")'
)


def plain_text(text: str) -> str:
    """Return a label in lower case, with single spaces and in one Unicode form."""
    return " ".join(normalize("NFKC", text).split()).casefold()


def trimmed_keys(keys: list[str]) -> list[str]:
    """Return keys without outer spaces and with composed accents, where they stay distinct."""
    everything = "".join(keys)
    if everything.isascii() and not re.search(r"[^\S\x1f]", everything):
        return keys
    trimmed = [joined_key(map(str.strip, normalize("NFC", key).split(_JOIN))) for key in keys]
    if trimmed == keys:
        return keys
    uses = Counter(trimmed)
    return [new if uses[new] == 1 else old for old, new in zip(keys, trimmed, strict=True)]


def joined_key(texts: Iterable[str]) -> str:
    """Return the key of a stratum from the texts of its labels."""
    return _JOIN.join(texts)


def label_key(label: object) -> str:
    """Return the key of a stratum from its label, or its tuple of labels."""
    return joined_key(map(label_text, label)) if isinstance(label, tuple) else label_text(label)


def key_shown(key: str) -> str:
    """Return a key as a message shows it."""
    parts = key.split(_JOIN)
    return repr(key or UNSTRATIFIED) if len(parts) == 1 else repr(tuple(parts))


def value_token(text: str) -> str:
    """Return a label as it stands in `name=label`: in quotes, if it could be misread without."""
    return text if _BARE.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def name_token(name: object) -> str:
    """Return a name as it stands in a pair. It never begins as a spreadsheet formula does."""
    text = label_text(name)
    return value_token(text) if re.match(r"\w", text) else json.dumps(text, ensure_ascii=False)


def write_pairs(pairs: dict[str, object]) -> str:
    """Return text such as `region=North, size=2`."""
    return ", ".join(f"{name_token(k)}={value_token(label_text(v))}" for k, v in pairs.items())


def read_pairs(text: str) -> list[tuple[str, str]]:
    """Return the names and values that `write_pairs` wrote."""
    return [(_unquoted(name), _unquoted(value)) for name, value in _PAIR.findall(text)]


def _unquoted(token: str) -> str:
    """Return a name or a label without the quotes that `value_token` may have put around it."""
    try:
        return str(json.loads(token)) if token.startswith('"') else token
    except json.JSONDecodeError:
        return token


def formula_safe(text: object) -> object:
    """Return a text with an apostrophe before it, if a spreadsheet would take it for a formula."""
    risky = isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def as_given(name: object) -> str:
    """Return a name as text, without the apostrophe that `formula_safe` may have put before it."""
    text = str(name)
    return text[1:] if formula_safe(text[1:]) == text else text


def label_order(text: str) -> list[tuple[float, str]]:
    """Return the key that sorts a `design_stratum`: numbers as numbers, and before any text."""
    labels = [label for _, label in read_pairs(text)]
    return [(float(label) if _NUMBER.fullmatch(label) else np.inf, label) for label in labels]


def without_point(label: object) -> object:
    """Return 2 for 2.0, and any other label as it is."""
    return int(label) if isinstance(label, float) and label.is_integer() else label
