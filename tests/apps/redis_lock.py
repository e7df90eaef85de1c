"""Guards a counter with redis-py's lock, from a thread for each URL."""

# Debian ships redis-py without type stubs.
# mypy: disable-error-code="import"

import sys
from concurrent.futures import ThreadPoolExecutor

import redis

ROUNDS = 30
clients = [redis.Redis.from_url(url) for url in sys.argv[1:]]


def count(client: redis.Redis) -> None:
    for _ in range(ROUNDS):
        with client.lock("lock", sleep=0.002):
            client.set("counter", int(client.get("counter") or 0) + 1)


with ThreadPoolExecutor(len(clients)) as pool:
    list(pool.map(count, clients))
assert clients[0].get("counter") == str(ROUNDS * len(clients)).encode()

lock = clients[0].lock("lease", timeout=500)
assert lock.acquire() and lock.extend(500) and clients[1].ttl("lease") > 500
assert lock.reacquire() and clients[1].ttl("lease") <= 500

clients[1].pexpire("lease", 1)
successor = clients[2].lock("lease")
assert successor.acquire()
try:
    lock.release()
except redis.exceptions.LockNotOwnedError:
    assert successor.owned()
    print("passed")
