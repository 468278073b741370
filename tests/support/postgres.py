"""A throwaway PostgreSQL server on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import free_port


def programs_folder():
    found = shutil.which("initdb") or next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))), None)
    return found and Path(found).resolve().parent


@contextmanager
def postgres_server():
    """Yields its URL, without a database name. Other users than its own need a password."""
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # PostgreSQL refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if as_root:
            shutil.chown(folder, "postgres")

        def run(program, *arguments):
            command = [programs_folder() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, capture_output=True, cwd=folder, user="postgres" if as_root else None)

        port = free_port()
        run("initdb", "--auth=trust", "--username=secondlook", "--encoding=UTF8", "--no-sync")
        Path(folder, "data", "pg_hba.conf").write_text(
            "host all secondlook all trust\nhost all all all scram-sha-256\n"
        )
        run("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -N 200", "start")
        try:
            yield f"postgresql://secondlook@127.0.0.1:{port}"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")
