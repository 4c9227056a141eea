import http.server
import json
import threading


class Webhook:
    """Keeps what is posted to it, on loopback."""

    def __enter__(self):
        self.posts, self.headers, self.paths, self.status = [], [], [], 204
        hook = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if hook.status < 300:
                    hook.posts.append(body)
                    hook.headers.append(self.headers)
                    hook.paths.append(self.path)
                self.send_response(hook.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self.server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()
        self.url = f"http://127.0.0.1:{self.server.server_port}/hook"
        self.settings = f'[operation]\nwebhook_url = "{self.url}"\n'
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()

    @property
    def causes(self):
        return " ".join(post["cause"] for post in self.posts)
