"""What a write asks of PostgreSQL, so that it is durable and a lost connection holds nobody up. SQLite needs none."""

from datetime import datetime

from sqlalchemy import Connection, text

from core.record.engine import WAIT_SECONDS

TransactionId = tuple[int, datetime] | None  # a transaction's process and start
# Each setting lasts for the transaction only, so they also suit a pooler.
_PREPARE = text(f"""
    SELECT pg_backend_pid(), now(),
        set_config('lock_timeout', '{WAIT_SECONDS}s', true),
        set_config('tcp_keepalives_idle', '30', true),
        set_config('tcp_keepalives_interval', '5', true),
        set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)
""")
_END = text("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid = :pid AND xact_start = :start")


def prepare(connection: Connection) -> TransactionId:
    """Set a write transaction's timeouts and durability, and return what identifies it; None on SQLite."""
    if connection.dialect.name != "postgresql":
        return None
    process, start, *_ = connection.execute(_PREPARE).one()
    return process, start


def end_abandoned(connection: Connection, transaction: TransactionId) -> None:
    """End a transaction whose connection was lost. The server may not know, and would keep the trail's lock for it."""
    if transaction:
        connection.execute(_END, {"pid": transaction[0], "start": transaction[1]})
