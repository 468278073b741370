"""An entry of the trail, and the hash that ties it to the one before."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from core.errors import InputError

FIRST_HASH = "0" * 64
_HASHED = ("seq", "at", "actor", "role", "verified", "kind", "survey", "month", "body")
_LONGEST_NAME = 200


def clean_name(name: str, what: str) -> str:
    name = " ".join(name.split())
    if not name or len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError(f"Give {what} of 1 to {_LONGEST_NAME} printable characters.")
    return name


@dataclass(frozen=True)
class Actor:
    name: str
    role: str
    verified: bool = False  # by the office's sign-in

    @property
    def identity(self) -> str:
        return " ".join(self.name.split()).casefold()

    @property
    def label(self) -> str:
        return self.name if self.verified else f"{self.name} (unverified)"


@dataclass(frozen=True)
class Entry:
    seq: int
    at: str
    actor: Actor
    kind: str
    survey: str
    month: str
    body: dict[str, Any]  # `blobs` in it maps names to the hashes of stored tables
    hash: str

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> "Entry":
        actor = Actor(row["actor"], row["role"], row["verified"])
        body = json.loads(row["body"])
        return cls(row["seq"], row["at"], actor, row["kind"], row["survey"], row["month"], body, row["hash"])

    @property
    def blobs(self) -> dict[str, str]:
        return self.body.get("blobs", {})

    @property
    def when(self) -> str:
        return f"{self.at[:10]} {self.at[11:16]} UTC"


def chained_hash(previous: str, row: Mapping[Any, Any]) -> str:
    return content_hash(json.dumps([previous, *(row[name] for name in _HASHED)]).encode())


def content_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
