"""Runs kazoo's recipes with one client on each address, and prints "done"."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from kazoo.client import KazooClient
from kazoo.exceptions import BadVersionError, NoAuthError
from kazoo.security import make_digest_acl

PATIENCE = 90
clients = [KazooClient(address, timeout=600, auth_data=[("digest", "app:sesame")]) for address in sys.argv[1:]]
for each in clients:
    each.start(PATIENCE)
first, last = clients[0], clients[-1]


def on_all(work):
    with ThreadPoolExecutor(len(clients)) as pool:
        return list(pool.map(work, clients))


def add_one_unguarded(client, path):
    """Loses updates unless callers exclude each other."""
    value = int(client.get(path)[0])
    time.sleep(0.002)
    client.set(path, b"%d" % (value + 1))


def take_turns(client):
    for _ in range(10):
        with client.Lock("/lock"):
            add_one_unguarded(client, "/locked")
        client.Election("/election").run(add_one_unguarded, client, "/elected")


for path in "/locked", "/elected":
    first.create(path, b"0")
on_all(take_turns)
assert last.get("/locked")[0] == last.get("/elected")[0] == b"%d" % (10 * len(clients))

items = [b"%03d" % i for i in range(30)]
for item in items:
    first.Queue("/queue").put(item)
taken = on_all(lambda client: list(iter(client.Queue("/queue").get, None)))
assert sorted(sum(taken, [])) == items and all(some == sorted(some) for some in taken), taken

first.LockingQueue("/jobs").put_all([b"a", b"b"])
jobs = last.LockingQueue("/jobs")
assert jobs.get(PATIENCE) == b"a" and jobs.consume() and len(jobs) == 1

on_all(lambda client: client.Counter("/counter").__add__(2))
assert first.Counter("/counter").value == 2 * len(clients)

transaction = first.transaction()
transaction.create("/undone")
transaction.check("/locked", 0)
assert isinstance(transaction.commit()[1], BadVersionError) and not last.exists("/undone")

first.add_auth("digest", "ann:one")
first.create("/private", b"x", acl=[make_digest_acl("ann", "one", all=True)])
assert first.get("/private")[0] == b"x"
try:
    last.get("/private")
    sys.exit("a private node was read")
except NoAuthError:
    pass

gone = threading.Event()
first.create("/member", ephemeral=True)
assert last.exists("/member", watch=lambda event: gone.set()).ephemeralOwner == first.client_id[0]
assert last.server_version() == (3, 8, 0)
first.stop()
assert gone.wait(PATIENCE)
for each in clients:
    each.stop()
print("done")
