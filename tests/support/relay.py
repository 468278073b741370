"""A relay on loopback in front of a test's own PostgreSQL, which can lose the connection at a commit."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Set `lose` to "request" or "answer" to drop that half of the next commit, and `then_down` to stay away."""

    def __init__(self, port):
        self.target, self.lose, self.then_down, self.down, self.at = port, None, False, False, b"COMMIT\0"
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port, self.sockets = self.listener.getsockname()[1], [self.listener]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for one in self.sockets:
            self._hang_up(one)
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                self.sockets.append(client)
                if self.down:
                    self._hang_up(client)
                    continue
                server = socket.create_connection(("127.0.0.1", self.target))
                self.sockets.append(server)
                for ends in ((client, server, True), (server, client, False)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink, from_client):
        with suppress(OSError):
            while data := source.recv(65536):
                if from_client and self.lose and self.at in data:
                    lose, self.lose, self.down = self.lose, None, self.then_down
                    self._hang_up(source)
                    if lose == "answer":
                        sink.sendall(data)
                    return  # the server's end stays open, as when a cable is pulled
                sink.sendall(data)
            self._hang_up(sink)

    @staticmethod
    def _hang_up(one):
        with suppress(OSError):
            one.shutdown(socket.SHUT_RDWR)
