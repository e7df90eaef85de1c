"""Uses Django's cache and sessions through django-redis, with a cache on database 1 of each URL."""

# Debian ships these without type stubs.
# mypy: disable-error-code="import"

import sys

import django
import redis
from django.conf import settings
from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import caches

settings.configure(
    SECRET_KEY="for this test",
    CACHES={
        name: {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"{url}/1"}
        for name, url in zip(["default", "second", "third"], sys.argv[1:])
    },
)
django.setup()
first, second, third = caches["default"], caches["second"], caches["third"]
database_0 = redis.Redis.from_url(sys.argv[1])
database_0.set("bystander", "here")

first.set("user", {"name": "Zoë", "visits": [1, 2]}, timeout=500)
assert second.get("user") == {"name": "Zoë", "visits": [1, 2]}
assert 0 < third.ttl("user") <= 500
assert not second.add("user", "another") and second.persist("user") and first.ttl("user") is None
assert second.get_or_set("hits", 1) == 1 and third.incr("hits", 41) == 42 and first.decr("hits") == 41

pages = {f"page:{number}": f"text {number}" for number in range(100)}
first.set_many(pages)
assert second.get_many(list(pages)) == pages
assert sorted(third.iter_keys("page:*")) == sorted(pages)
assert third.delete_pattern("page:1*") == 11 and len(first.keys("page:*")) == 89

with first.lock("report"):
    assert not second.lock("report").acquire(blocking=False)
assert second.lock("report").acquire(blocking=False)

session = SessionStore()
session["basket"] = ["tea"]
session.create()
assert SessionStore(session.session_key)["basket"] == ["tea"]

assert database_0.keys() == [b"bystander"]
second.clear()
assert first.keys("*") == [] and database_0.get("bystander") == b"here"
print("passed")
