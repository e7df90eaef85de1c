"""Adds numbers to a set until it is killed, through the Sentinels at the given addresses, and prints each."""

# Debian ships redis-py without type stubs.
# mypy: disable-error-code="import"

import itertools
import sys

from redis.backoff import ConstantBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.retry import Retry
from redis.sentinel import Sentinel

addresses = [(host, int(port)) for host, port in (each.split(":") for each in sys.argv[1:])]
sentinel = Sentinel(addresses, min_other_sentinels=len(addresses) - 1)
master = sentinel.master_for("mymaster", client_name="app")
assert master.sadd("numbers", 0) == 1 and sentinel.slave_for("mymaster").sismember("numbers", 0)

# Around the command, since the client's own option in redis-py 6.1 dials the dead node without asking a Sentinel.
retry = Retry(ConstantBackoff(0.05), 100, (RedisConnectionError,))
for number in itertools.count():
    retry.call_with_retry(lambda: master.sadd("numbers", number), lambda error: None)
    print("ran", number, flush=True)
