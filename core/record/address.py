"""A PostgreSQL address, as libpq or a hosting provider writes it. No message here quotes any of it."""

import re
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict

from core.errors import InputError

_SCHEME = re.compile(r"(jdbc:)?postgres(ql)?(\+\w+)?://", re.IGNORECASE)
_FORMS = "Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, or as host=HOST dbname=DATABASE user=USER."
_HOST = re.compile(r"[\w.:%-]*|[/@].*")  # a name or an IP address; a socket's folder
_DEFAULTS = {
    "application_name": "secondlook",
    "connect_timeout": "10",
    # The system would take hours to notice that the other end has gone.
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
}


def connection_parameters(address: str) -> dict[str, str]:
    """libpq's parameters for an address, which is a URL or keyword=value pairs, with our defaults added."""
    address = address.strip()
    scheme = _SCHEME.match(address)
    given = _from_url(address[scheme.end() :]) if scheme else _by_libpq(address)
    hosts, ports = given.get("host", "").split(","), given.get("port", "").split(",")
    if not all(map(_HOST.fullmatch, hosts)) or not all(re.fullmatch(r"\d{0,5}", port) for port in ports):
        raise InputError(f"The database address has a host or a port that cannot be one. {_FORMS}")
    primary = {"target_session_attrs": "read-write"} if len(hosts) > 1 else {}  # a standby could not save anything
    return _DEFAULTS | primary | given | {"client_encoding": "utf8"}


def place_of(parameters: dict[str, str]) -> str:
    """The database's name and host, for messages: without the user, the password or any option."""
    if "service" in parameters:
        return f"of the service {parameters['service']}"
    host = parameters.get("host") or parameters.get("hostaddr") or "this machine"
    return f"{parameters.get('dbname', '')} on {host}".strip()


def _from_url(rest: str) -> dict[str, str]:
    """The parameters in a URL after its scheme. Unlike libpq, this reads a password with an unescaped @, / or ?."""
    keywords = "|".join(["ssl", *(option.keyword.decode() for option in psycopg.pq.Conninfo.get_defaults())])
    option = re.search(rf"[?&]({keywords})=", rest)
    cut = rest.rfind("?", 0, option.start() + 1) if option else -1
    head, query = (rest[:cut], rest[cut + 1 :]) if cut >= 0 else (rest, "")
    person, place = _person_and_place(head)
    user, _, password = person.partition(":")
    named = {name: unquote(value) for name, value in (("user", user), ("password", password)) if value}
    return _by_libpq(f"postgresql://{place.removesuffix('?')}") | named | _from_query(query)


def _person_and_place(head: str) -> tuple[str, str]:
    """A URL's "user:password" and its "host:port/database"."""
    before_slash = head.partition("/")[0]
    if ":" not in before_slash.rpartition("@")[0] and ("@" in before_slash or ":" not in before_slash):
        person = before_slash.rpartition("@")[0]  # no password, so a later @ is in the database's name
        return person, head[len(person) :].removeprefix("@")
    person, _, place = head.rpartition("@")
    if re.search("@.*/", person) and "/" not in place:
        raise InputError(
            "It is not clear where the password in the database address ends. "
            "In the password and in the database's name, write @ as %40 and / as %2F."
        )
    return person, place


def _from_query(query: str) -> dict[str, str]:
    pairs = [pair.partition("=")[::2] for pair in query.split("&") if pair]
    hosts = [value for name, value in pairs if name == "host"]
    # SQLAlchemy's spellings: + between options, and host=a:1&host=b:2.
    others = [(name, value.replace("+", "%20") if name == "options" else value) for name, value in pairs]
    escaped = [f"{name}={value.replace('=', '%3D').replace(' ', '%20')}" for name, value in others if name != "host"]
    found = _by_libpq(f"postgresql:///?{'&'.join(escaped)}")
    if hosts and all(re.fullmatch(r"[\w.-]+(:\d+)?", unquote(host)) for host in hosts):
        found = _by_libpq(f"postgresql://{unquote(','.join(hosts))}") | found
    elif hosts:
        found["host"] = unquote(",".join(hosts))
    return found


def _by_libpq(text: str) -> dict[str, str]:
    try:
        found = conninfo_to_dict(text)
    except (psycopg.Error, UnicodeError):  # its message would quote the address
        raise InputError(
            f"The database address cannot be read, or has an option that libpq does not know. {_FORMS} "
            "For SQLite, write sqlite:/// and the file."
        ) from None
    return {name: str(value) for name, value in found.items() if str(value).strip(",")}
