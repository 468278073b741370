"""The shell blocks of the hosting and upgrading guides, run as written on a server that is a folder.

The installs, the files, the database and `secondlook-admin` are real. Programs that would change this machine have
stand-ins. tests/browser/test_hosting.py runs the real nginx, and tests/hosting/test_backups.py checks the units.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.support.postgres import postgres_server, programs_folder
from tests.support.processes import CHECKOUT, ENVIRONMENT
from tests.support.provider import mock_provider

SYSTEM_FOLDERS = ("etc/systemd/system", "etc/nginx/conf.d", "usr/local/sbin", "var/lib", "var/backups", "opt")
STAND_INS = {
    **dict.fromkeys(("apt-get", "useradd", "createuser", "chown", "nginx"), "true"),
    "runuser": 'shift 3; exec "$@"',
    "install": f"exec {shutil.which('install')} $(echo \"$@\" | sed -E 's/-[og] secondlook//g')",
    "systemctl": 'for it; do case $it in secondlook*) test -f "$ROOT/etc/systemd/system/$it" || exit 5; esac; done',
    "python3": f'exec {sys.executable} "$@"',
}


def block(page, first_words):
    """The page's one shell block that starts with these words."""
    blocks = re.findall(r"```sh\n(.*?)```", (CHECKOUT / "docs" / "guides" / page).read_text("utf-8"), re.S)
    (found,) = (one for one in blocks if one.startswith(first_words))
    return found


class Machine:
    """A folder that stands for a server's root, with a PostgreSQL server at `database`."""

    def __init__(self, root, database):
        self.root, address = root, urlsplit(database)
        for folder in (*SYSTEM_FOLDERS, "stand-ins"):
            (root / folder).mkdir(parents=True)
        for name, script in STAND_INS.items():
            (root / "stand-ins" / name).write_text(f"#!/bin/sh\n{script}\n")
            (root / "stand-ins" / name).chmod(0o755)
        programs = [root / "stand-ins", root / "usr/local/sbin", programs_folder(), os.environ["PATH"]]
        self.environment = {name: value for name, value in ENVIRONMENT.items() if name != "PYTHONPATH"}
        self.environment |= {"ROOT": str(root), "PATH": os.pathsep.join(map(str, programs))}
        self.environment |= {"PGHOST": address.hostname, "PGPORT": str(address.port), "PGUSER": address.username}

    def moved(self, text):
        return re.sub(r"(?<![\w.])/(?=(etc|opt|usr|var)/)", f"{self.root}/", text)

    def run(self, script, folder=None):
        command = ["bash", "-ec", self.moved(script)]
        done = subprocess.run(command, cwd=folder or self.root, env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
        return done.stdout

    def edit(self, name, changes):
        path = Path(self.moved(name))
        text = path.read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        path.write_text(self.moved(text))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the guide is for Debian")
def test_a_server_is_set_up_restored_and_upgraded_from_the_kept_wheels(tmp_path, require_tool):
    require_tool(programs_folder(), "PostgreSQL")
    require_tool(shutil.which("openssl"), "OpenSSL")
    checkout = tmp_path / "checkout"
    shutil.copytree(CHECKOUT, checkout, ignore=shutil.ignore_patterns(".venv", ".git", "*_cache", "build", "site"))
    with postgres_server() as database, mock_provider() as provider:
        server = Machine(tmp_path / "server", database)
        server.run(block("hosting.md", "python3 -m pip wheel"), checkout)
        server.environment |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(checkout / "kept")}
        shutil.copy(*(checkout / "kept").glob("secondlook-*.whl"), server.root)

        server.run(block("hosting.md", "apt-get update"))
        server.edit("/usr/local/sbin/secondlook-admin", {})
        server.edit("/etc/secondlook.env", {"host=/var/run/postgresql dbname=": f"{database}/", "=''": "='for tests'"})
        shipped = "https://login.example.org/.well-known/openid-configuration"
        server.edit("/var/lib/secondlook/secondlook.toml", {shipped: provider})
        assert "0 faults" in server.run(block("hosting.md", "systemctl daemon-reload"))

        server.run(f"secondlook-admin load {checkout}/data/employment.csv --model fh-reml")
        before = server.run("secondlook-admin verify")
        server.run("secondlook-admin backup /var/backups/secondlook; dropdb secondlook; createdb secondlook")
        assert server.run(block("hosting.md", "chown secondlook")).endswith(before)

        server.run(block("upgrading.md", "systemctl start"))
        assert server.run("secondlook-admin verify") == before
        version = server.run("secondlook-admin --version")
    assert server.run("then/bin/secondlook --version", checkout) == version
