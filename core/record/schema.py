"""The database's tables, in the latest format. Every change needs a migration."""

from sqlalchemy import BigInteger, Boolean, Column, Integer, LargeBinary, MetaData, String, Table, Text

REVISION = "0004"
metadata = MetaData()

entries = Table(
    "entries",
    metadata,
    Column("seq", BigInteger, primary_key=True, autoincrement=False),
    Column("at", String(40), nullable=False),  # ISO 8601 in UTC; text, so that it hashes alike on every database
    Column("actor", Text, nullable=False),
    Column("role", String(20), nullable=False),
    Column("verified", Boolean, nullable=False),
    Column("kind", String(20), nullable=False),
    Column("survey", Text, nullable=False),
    Column("month", Text, nullable=False),
    Column("body", Text, nullable=False),  # JSON
    Column("hash", String(64), nullable=False),
)

# Parquet tables, under their SHA-256.
blobs = Table(
    "blobs",
    metadata,
    Column("hash", String(64), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# One row: the trail's last entry. Writers lock it, and it shows if the trail's end was cut off.
head = Table(
    "head",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("seq", BigInteger, nullable=False),
    Column("hash", String(64), nullable=False),
)
