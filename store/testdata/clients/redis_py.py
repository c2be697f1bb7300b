"""Uses the store through redis-py with default settings. Arguments: port, password."""

import sys

import redis


def main(port: int, password: str) -> None:
    r = redis.Redis(host="127.0.0.1", port=port, password=password or None)
    assert r.ping()
    assert r.set("k", "v", ex=100000)
    assert r.get("k") == b"v" and r.get("missing") is None
    assert r.ttl("k") > 0
    assert r.set("k", "w", ifeq="v") and not r.set("k", "x", ifeq="v")
    assert r.delex("k", ifeq="w") == 1
    assert r.hset("h", mapping={"a": 1, "b": 2}) == 2
    assert list(r.hgetall("h").items()) == [(b"a", b"1"), (b"b", b"2")]
    assert r.incrbyfloat("f", 0.1) == 0.1

    pipe = r.pipeline(transaction=False)
    for i in range(2000):
        pipe.set(f"key:{i}", i)
    assert all(pipe.execute())
    assert len(set(r.scan_iter("key:*", count=100))) == 2000

    with r.pipeline() as pipe:
        pipe.watch("n")
        r.set("n", 1)
        pipe.multi()
        pipe.incr("n")
        try:
            pipe.execute()
            raise AssertionError("the transaction ran although its key had changed")
        except redis.WatchError:
            pass
    assert r.pipeline().incr("n").get("n").execute() == [2, b"2"]

    assert r.info()["db0"]["keys"] == r.dbsize() == 2003
    assert r.client_info()["lib-name"].startswith("redis-py")
    assert r.command()["get"]["arity"] == 2
    print("done")


main(int(sys.argv[1]), sys.argv[2])
