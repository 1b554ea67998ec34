"""A stand-in for a broker that wants a login, which the test broker never does."""

import contextlib
import socketserver
import struct
import threading

PASSWORD = "hunter2=secret"
LOGIN = ["security.protocol=sasl_plaintext", "sasl.mechanism=plain", "sasl.username=ann"]
LOGIN.append(f"sasl.password={PASSWORD}")


def text(data):
    return struct.pack(">h", len(data)) + data


class RefusingBroker(socketserver.BaseRequestHandler):
    """Speaks Kafka as far as SASL PLAIN, and refuses every login, quoting it."""

    def handle(self):
        with contextlib.suppress(OSError), self.server.secure(self.request) as peer:
            stream = peer.makefile("rb")
            while size := stream.read(4):
                request = stream.read(int.from_bytes(size))
                key, version = struct.unpack_from(">hh", request)
                answer = request[4:8] + self.answer(key, version, request)
                peer.sendall(len(answer).to_bytes(4) + answer)

    def answer(self, key, version, request):
        if key == 18:  # ApiVersions, of which only version 0 is spoken
            apis = [(3, 0, 4), (17, 0, 1), (18, 0, 0), (36, 0, 0)]
            listed = b"".join(struct.pack(">hhh", *api) for api in apis)
            return struct.pack(">hi", 35 if version else 0, len(apis)) + listed
        if key == 17:  # SaslHandshake
            return struct.pack(">hi", 0, 1) + text(b"PLAIN")
        user, password = request.split(b"\0")[-2:]
        self.server.logins.add((user.decode(), password.decode()))
        return struct.pack(">h", 58) + text(b"Invalid password " + password) + bytes(4)


@contextlib.contextmanager
def refusing_broker(secure=lambda connection: connection):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), RefusingBroker) as server:
        server.daemon_threads, server.logins, server.secure = True, set(), secure
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}", server.logins
        finally:
            server.shutdown()
