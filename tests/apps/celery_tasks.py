"""Sends tasks through the first URL to a Celery worker that uses the second. Both are broker and result backend."""

# Debian ships Celery without type stubs.
# mypy: disable-error-code="import"

import os
import subprocess
import sys

from celery import Celery, chain, chord, group

PATIENCE = 60
app = Celery("celery_tasks")


@app.task(name="add")
def add(first: int, second: int) -> int:
    return first + second


@app.task(name="total")
def total(numbers: list[int]) -> int:
    return sum(numbers)


@app.task(name="fails_once", bind=True)
def fails_once(task) -> int:
    if task.request.retries == 0:
        raise task.retry(countdown=0.05)
    return task.request.retries


def send_tasks() -> None:
    assert add.delay(2, 3).get(PATIENCE) == 5
    assert group(add.s(n, n) for n in range(50))().get(PATIENCE) == [2 * n for n in range(50)]
    assert chain(add.s(1, 1), add.s(10))().get(PATIENCE) == 12
    assert chord(add.s(n, 1) for n in range(10))(total.s()).get(PATIENCE) == 55
    assert add.apply_async((4, 4), priority=6).get(PATIENCE) == 8
    assert fails_once.delay().get(PATIENCE) == 1
    assert isinstance(add.delay(1, "x").get(PATIENCE, propagate=False), TypeError)
    assert len(app.control.ping(timeout=PATIENCE, limit=1)) == 1


def environment_for(url: str) -> dict[str, str]:
    return {"CELERY_BROKER_URL": url, "CELERY_RESULT_BACKEND": url}


if __name__ == "__main__":
    os.environ.update(environment_for(sys.argv[1]))
    command = [sys.executable, "-B", "-m", "celery", "--app", "celery_tasks", "worker", "--concurrency", "2"]
    environment = {**os.environ, **environment_for(sys.argv[2]), "PYTHONPATH": os.path.dirname(__file__)}
    with subprocess.Popen(command, env=environment, stdout=sys.stderr) as worker:
        try:
            send_tasks()
        finally:
            worker.terminate()
    print("passed")
