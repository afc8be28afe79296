"""A toy store and its client. The primary takes the writes, and replicas copy its state."""
import json, os, socket, socketserver, sys, threading, time

env = os.environ
OWN = env["HOST"], int(env["CLIENT_PORT"])
PRIMARY = env["N1_HOST"], int(env["N1_CLIENT_PORT"])
FILE = os.path.join(env["DATA"], "state.json")
state, lock = {}, threading.Lock()


def call(address, request):
    try:
        conn = socket.create_connection(address, timeout=1)
    except OSError as error:  # Nothing was sent, so nothing happened.
        return {"type": "fail", "error": str(error)}
    try:
        with conn:
            conn.sendall(json.dumps(request).encode() + b"\n")
            return json.loads(conn.makefile().readline())
    except (OSError, ValueError) as error:  # The server may have acted on it.
        return {"type": "info", "error": str(error)}


def client():
    for line in sys.stdin:
        request = json.loads(line)
        local = request["op"] == "local-get" or request["op"] == "get" and env["SET_READS"] == "replica"
        print(json.dumps(call(OWN if local else PRIMARY, request)), flush=True)


def apply(request):
    op, key = request["op"], request.get("key")
    if op == "copy":
        return {"type": "ok", "state": state}
    if op in ("get", "local-get"):
        return {"type": "ok", "value": state.get(key)}
    if op == "cas" and state.get(key) != request["expect"]:
        return {"type": "mismatch"}
    state[key] = request["value"]
    with open(FILE + ".new", "w") as file:
        json.dump(state, file)
    os.replace(FILE + ".new", FILE)
    return {"type": "ok"}


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            with lock:
                reply = json.dumps(apply(json.loads(line)))
            self.wfile.write(reply.encode() + b"\n")


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address, request_queue_size = True, 128


def follow():
    while True:
        state.update(call(PRIMARY, {"op": "copy"}).get("state", {}))
        time.sleep(0.1)


def serve():
    if env["ROLE"] == "primary":
        with open(FILE) as file:
            state.update(json.load(file))
    else:
        threading.Thread(target=follow, daemon=True).start()
    Server(OWN, Handler).serve_forever()


{"serve": serve, "client": client}[sys.argv[1]]()
