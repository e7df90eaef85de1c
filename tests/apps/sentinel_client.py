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
retry = Retry(ConstantBackoff(0.05), 100)
master = sentinel.master_for("mymaster", client_name="app", retry=retry, retry_on_error=[RedisConnectionError])
assert master.sadd("numbers", 0) == 1 and sentinel.slave_for("mymaster").sismember("numbers", 0)

for number in itertools.count():
    master.sadd("numbers", number)
    print("ran", number, flush=True)
