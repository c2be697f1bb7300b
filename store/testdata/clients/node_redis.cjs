// Uses the store through node-redis with default settings. Arguments: port, password.
const assert = require("node:assert/strict");
const { createClient, WatchError } = require("redis");

async function main(port, password) {
  const r = await createClient({ url: `redis://127.0.0.1:${port}`, password: password || undefined }).connect();
  assert.equal(await r.ping(), "PONG");
  assert.equal(await r.set("k", "v", { expiration: { type: "EX", value: 100000 } }), "OK");
  assert.deepEqual(await r.mGet(["k", "missing"]), ["v", null]);
  assert.equal(await r.set("k", "w", { condition: "IFEQ", matchValue: "x" }), null);
  assert.equal(await r.hSet("h", { a: 1, b: 2 }), 2);
  assert.deepEqual({ ...(await r.hGetAll("h")) }, { a: "1", b: "2" });

  await Promise.all(Array.from({ length: 2000 }, (_, i) => r.set(`key:${i}`, i)));
  const seen = new Set();
  for await (const keys of r.scanIterator({ MATCH: "key:*", COUNT: 100 })) {
    keys.forEach((key) => seen.add(key));
  }
  assert.equal(seen.size, 2000);

  await r.watch("n");
  await r.set("n", 1);
  await assert.rejects(r.multi().incr("n").exec(), WatchError);
  assert.deepEqual(await r.multi().incr("n").get("n").exec(), [2, "2"]);
  await r.close();
  console.log("done");
}

main(process.argv[2], process.argv[3]);
