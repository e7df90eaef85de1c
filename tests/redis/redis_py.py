"""Uses redis-py as an application would: redis_py.py HOST PORT plain|cluster."""

# Debian ships redis-py without type stubs.
# mypy: disable-error-code="import"

import sys

import redis
import redis.cluster


def use_strings(client):
    client.flushall()
    assert client.ping()
    assert client.set("k", b"\x00\xff", ex=1000)
    assert client.get("k") == b"\x00\xff"
    assert 0 < client.ttl("k") <= 1000
    assert client.incrbyfloat("f", 0.1) == 0.1
    assert client.mset({"{t}a": 1, "{t}b": 2})
    assert client.mget("{t}a", "{t}b", "{t}c") == [b"1", b"2", None]
    assert client.delete("k", "f", "{t}a", "{t}b") == 4

    pipeline = client.pipeline(transaction=False)
    for i in range(1000):
        pipeline.incr(f"n{i % 100}")
    assert pipeline.execute() == [i // 100 + 1 for i in range(1000)]
    assert sorted(client.scan_iter("n*")) == sorted(b"n%d" % i for i in range(100))


def use_transactions(client):
    def double(pipeline):
        value = int(pipeline.get("n0"))
        if value == 10:
            client.incr("n0")  # On another connection, so that the first attempt fails.
        pipeline.multi()
        pipeline.set("n0", 2 * value)

    client.transaction(double, "n0")
    assert client.get("n0") == b"22"
    assert client.pipeline().incr("n0").expire("n0", 1000).execute() == [23, True]
    assert client.pipeline().set("a", 1).set("b", 1).execute() == [True, True]
    assert client.exists("a", "b") == 2


def use_messages(client) -> None:
    subscriber = client.pubsub()
    subscriber.subscribe("news")
    subscriber.psubscribe("n*")
    for kind in ("subscribe", "psubscribe"):
        assert subscriber.get_message(timeout=60)["type"] == kind
    assert client.publish("news", "hello") == 2
    for kind in ("message", "pmessage"):
        message = subscriber.get_message(timeout=60)
        assert (message["type"], message["data"]) == (kind, b"hello")
    assert client.pubsub_channels() == [b"news"]
    assert client.pubsub_channels("other*") == []
    assert client.pubsub_numsub("news", "other") == [(b"news", 1), (b"other", 0)]
    assert client.pubsub_numpat() == 1
    subscriber.close()


def use_clients(client) -> None:
    own = client.client_info()
    assert own["id"] == client.client_id()
    assert (own["db"], own["multi"], own["cmd"]) == (0, -1, "client|info")
    assert str(own["id"]) in [each["id"] for each in client.client_list()]
    assert all(each["flags"] == "N" for each in client.client_list("normal"))


def use_routing(client):
    assert len(client.get_primaries()) == 3
    for i in range(100):
        # A plain connection follows no redirect, so this fails unless the client chose the owner.
        assert client.get_node_from_key(f"n{i}").redis_connection.get(f"n{i}") == b"10"
    assert client.determine_slot("GET", "foo") == 12182
    assert client.determine_slot("PUBLISH", "foo", "x") == 12182
    assert client.dbsize(target_nodes=client.PRIMARIES) == 100


def main(host, port, mode):
    if mode == "cluster":
        cluster = redis.cluster.RedisCluster(host=host, port=int(port))
        use_strings(cluster)
        use_routing(cluster)
        use_messages(cluster)
        use_clients(cluster)
    else:
        server = redis.Redis(host=host, port=int(port))
        use_strings(server)
        use_transactions(server)
        use_messages(server)
        use_clients(server)
    print("passed")


main(*sys.argv[1:])
