"""The nginx configuration that ships, run on loopback with a certificate of its own."""

import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.processes import CHECKOUT, listens, wait_until


def nginx_path():
    return shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


@contextmanager
def nginx(port, upstream, prefix=""):
    """Yields its access log. Only what the hosting page says to change is changed, and the ports."""
    with tempfile.TemporaryDirectory() as folder:
        certificate = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout {folder}/key -out {folder}/pem"
        subprocess.run(["openssl", *certificate.split()], check=True, capture_output=True)
        site = (CHECKOUT / "deploy" / "nginx.conf").read_text()
        for shipped, here in {
            "listen 443": f"listen 127.0.0.1:{port}",
            "127.0.0.1:8501": f"127.0.0.1:{upstream}",
            "location / {": f"location {prefix}/ {{",
            "/etc/ssl/certs/secondlook.pem": f"{folder}/pem",
            "/etc/ssl/private/secondlook.key": f"{folder}/key",
            "/var/log/nginx/secondlook.log": f"{folder}/access.log",
        }.items():
            assert site.count(shipped) == 1
            site = site.replace(shipped, here)
        # Nothing may be buffered on the disk, so a file stands where its folders should be.
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {folder}/key;" for kind in kinds)
        Path(folder, "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {scratch} {site} }}"
        )
        with subprocess.Popen([nginx_path(), "-e", "stderr", "-c", f"{folder}/nginx.conf"]) as process:
            try:
                wait_until(lambda: process.poll() is not None or listens(port), "nginx")
                assert process.poll() is None
                yield Path(folder, "access.log")
            finally:
                process.terminate()
