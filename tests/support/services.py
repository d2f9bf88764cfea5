"""A loopback server that stands in for the download services."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

from usn_gpu.places import download


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, body = (
            urlsplit(self.path),
            self.rfile.read(int(self.headers.get("Content-Length", 0))),
        )
        self.server.requests.append(
            SimpleNamespace(
                path=address.path,
                query=parse_qs(address.query + body.decode()),
                headers=self.headers,
            )
        )
        replies = self.server.replies.get(address.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if isinstance(reply, int):
            return self.send_error(reply)
        content, stated = reply if isinstance(reply, tuple) else (reply, len(reply))
        self.send_response(200)
        if stated:
            self.send_header("Content-Length", stated)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


def serve(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.replies, server.pauses = [], {}, []
        base = f"http://127.0.0.1:{server.server_port}"
        for name, value in {
            "NOMINATIM_URL": base,
            "OVERPASS_URL": f"{base}/interpreter",
            "WORLDPOP_URL": f"{base}/GIS",
            "CACHE": tmp_path / "cache",
        }.items():
            monkeypatch.setenv(f"USN_{name}", str(value))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(download, "time", SimpleNamespace(sleep=server.pauses.append))
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
