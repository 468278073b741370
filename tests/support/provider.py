"""A mock OpenID Connect provider on loopback. Its login page takes any address.

A test can give an address more claims, or take a claim away with None.
"""

import base64
import html
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from joserfc import jwt
from joserfc.jwk import RSAKey

from core.record.workspace import SETTINGS_FILE

CLIENT = "secondlook"


class _Provider(BaseHTTPRequestHandler):
    key = RSAKey.generate_key(2048, {"kid": "test"})

    @property
    def issuer(self):
        return f"http://127.0.0.1:{self.server.server_port}"

    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        if address.path == "/authorize" and "email" not in query:
            kept = "".join(f'<input type="hidden" name="{k}" value="{html.escape(v)}">' for k, v in query.items())
            form = f'<form>{kept}<input name="email" aria-label="Email"><button>Continue</button></form>'
            self.answer(f'<link rel="icon" href="data:,">{form}', "text/html")
        elif address.path == "/authorize":
            code = base64.urlsafe_b64encode(json.dumps({k: query.get(k) for k in ("email", "nonce")}).encode())
            self.send_response(302)
            self.send_header(
                "Location", f"{query['redirect_uri']}?{urlencode({'code': code, 'state': query['state']})}"
            )
            self.end_headers()
        elif address.path == "/keys":
            self.answer(json.dumps({"keys": [self.key.as_dict(private=False)]}))
        else:
            places = {"authorization_endpoint": "/authorize", "token_endpoint": "/token", "jwks_uri": "/keys"}
            self.answer(json.dumps({"issuer": self.issuer} | {k: self.issuer + path for k, path in places.items()}))

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        claims, now = json.loads(base64.urlsafe_b64decode(form["code"])), int(time.time())
        claims |= {"iss": self.issuer, "aud": CLIENT, "iat": now, "exp": now + 600}
        claims["email_verified"] = not claims["email"].startswith("unproven")
        claims["sub"] = f"id-{claims['email'].partition('@')[0]}"
        claims |= self.server.people.get(claims["email"], {})
        claims = {name: value for name, value in claims.items() if value is not None}
        token = jwt.encode({"alg": "RS256", "kid": "test"}, claims, self.key)
        # Keycloak's access token has the groups too, and Streamlit keeps both tokens in cookies.
        self.answer(json.dumps({"access_token": token[::-1], "token_type": "Bearer", "id_token": token}))

    def answer(self, body, kind="application/json"):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextmanager
def mock_provider(people=None):
    """Yields the address of its metadata."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Provider) as server:
        server.people = {} if people is None else people
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/.well-known/openid-configuration"
        server.shutdown()


def write_settings(workspace, metadata, url, roles, more=""):
    (workspace.folder / SETTINGS_FILE).write_text(f"""
        [sign_in]
        server_metadata_url = "{metadata}"
        client_id = "{CLIENT}"
        client_secret = "for tests"
        cookie_secret = "{"for tests " * 4}"
        redirect_uri = "{url}/oauth2callback"
        {more}
        [roles]
        {roles}
    """)
