"""Increments "counter" through each HOST:PORT until SIGTERM, and prints how each attempt ended."""

# Debian ships redis-py without type stubs.
# mypy: disable-error-code="import"

import os
import signal
import sys
import threading

import redis
import redis.backoff
import redis.retry

stopping = threading.Event()


def attempt(client):
    try:
        client.incr("counter")
        return "applied"
    except redis.ConnectionError as error:
        return "refused" if "connecting to" in str(error) else "unknown"
    except redis.ResponseError as error:
        return "unknown" if str(error).startswith("UNKNOWN") else "refused"


def count(address):
    host, port = address.split(":")
    # A resend would be a second request. Newer versions of redis-py resend unless told not to.
    once = redis.retry.Retry(redis.backoff.NoBackoff(), 0)
    client = redis.Redis(host=host, port=int(port), retry=once, single_connection_client=True)
    while not stopping.is_set():
        ending = attempt(client)
        os.write(1, f"{ending}\n".encode())
        if ending != "applied":
            stopping.wait(0.05)


signal.signal(signal.SIGTERM, lambda *_: stopping.set())
threads = [threading.Thread(target=count, args=(address,)) for address in sys.argv[1:] * 2]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
