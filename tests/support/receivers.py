"""A mail server and a webhook receiver, on loopback."""

import json
import socketserver
import threading
import time
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

from tests.support.ports import free_port


@contextmanager
def mail_server(**options):
    """It takes mail while its `answer` is 250."""
    smtp = SimpleNamespace(mails=[], refused=[], answer="250 OK")

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            kept = smtp.mails if smtp.answer.startswith("250") else smtp.refused
            kept.append(message_from_bytes(envelope.content, policy=policy.default))
            return smtp.answer

    controller = Controller(Handler(), hostname="127.0.0.1", port=free_port(), **options)
    controller.start()
    try:
        smtp.port = controller.port
        yield smtp
    finally:
        controller.stop()


@contextmanager
def web_server(answer):
    """`answer` takes the request, with its `body`, and gives the status, headers and content."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, content = answer(self)
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(content)}).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

        def log_message(self, *_):
            """Keep quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def webhook_receiver():
    """It answers `status`, and only while `open` is set."""
    hook = SimpleNamespace(calls=[], status=204, open=threading.Event())
    hook.open.set()

    def answer(request):
        call = SimpleNamespace(
            headers=request.headers, body=request.body, json=json.loads(request.body)
        )
        hook.calls.append(call)
        hook.open.wait(120)
        return hook.status, {"Location": "/elsewhere"}, b""

    with web_server(answer) as hook.url:
        try:
            yield hook
        finally:
            hook.open.set()


@contextmanager
def trickling_server(start=b""):
    """It answers with `start`, and then a byte at a time. `endings` says how each answer ended."""
    endings = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            try:
                self.request.sendall(start)
                for _ in range(200):
                    time.sleep(0.05)
                    self.request.sendall(b"x")
            except OSError:
                endings.append("hung up")
            else:
                endings.append("waited to the end")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield SimpleNamespace(port=server.server_address[1], endings=endings)
        finally:
            server.shutdown()
