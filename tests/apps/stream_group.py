"""Shares a stream among a consumer for each URL, with redis-py."""

# Debian ships redis-py without type stubs.
# mypy: disable-error-code="import"

import sys
from concurrent.futures import ThreadPoolExecutor

import redis

EVENTS, ABANDONED = 300, 5
clients = [redis.Redis.from_url(url, decode_responses=True) for url in sys.argv[1:]]
producer = clients[0]


def consume(client: redis.Redis, name: str) -> list[int]:
    numbers: list[int] = []
    while True:
        [(_, [(entry, fields)])] = client.xreadgroup("workers", name, {"events": ">"}, count=1, block=0)
        assert client.xack("events", "workers", entry) == 1
        if "stop" in fields:
            return numbers
        numbers.append(int(fields["number"]))


producer.xgroup_create("events", "workers", mkstream=True)
for number in range(ABANDONED):
    producer.xadd("events", {"number": number})
clients[1].xreadgroup("workers", "dead", {"events": ">"})

with ThreadPoolExecutor(len(clients)) as pool:
    shares = pool.map(consume, clients, "abc")
    for number in range(ABANDONED, EVENTS):
        producer.xadd("events", {"number": number})
    for _ in clients:
        producer.xadd("events", {"stop": 1})
    assert sorted(sum(shares, [])) == list(range(ABANDONED, EVENTS))

assert clients[2].xpending("events", "workers")["consumers"] == [{"name": "dead", "pending": ABANDONED}]
claimed = clients[2].xautoclaim("events", "workers", "c", min_idle_time=0)[1]
assert [int(fields["number"]) for _, fields in claimed] == list(range(ABANDONED))
assert clients[2].xack("events", "workers", *(entry for entry, _ in claimed)) == ABANDONED
[state] = producer.xinfo_groups("events")
assert (state["consumers"], state["pending"], state["lag"]) == (4, 0, 0)
print("passed")
