// Reads through node-redis's client-side cache at one node, and writes at another. The third, whose process id is given,
// is killed meanwhile.
/// <reference path="modules.d.ts" />
const assert = require('node:assert/strict');
const {argv, exit, kill} = require('node:process');
const {setImmediate} = require('node:timers/promises');
const {BasicClientSideCache, createClient} = require('redis');

const KEYS = Array.from({length: 200}, (_, number) => `key${number}`);
const ROUNDS = 20;

async function main() {
  const [readerUrl, writerUrl, victim] = argv.slice(2);
  const cache = new BasicClientSideCache();
  const reader = await createClient({url: readerUrl, RESP: 3, clientSideCache: cache}).connect();
  const writer = await createClient({url: writerUrl}).connect();
  const readAll = () => Promise.all(KEYS.map((key) => reader.get(key)));

  for (let round = 1; round <= ROUNDS; round++) {
    let writing = true;
    const writes = Promise.all(KEYS.map((key) => writer.set(key, round))).finally(() => (writing = false));
    if (round === ROUNDS / 2) kill(Number(victim), 'SIGKILL');
    // Reads that race with the writes are the ones that could leave an old value behind.
    while (writing) await Promise.all([readAll(), setImmediate()]);
    await writes;
    await reader.ping();
    assert.deepEqual(await readAll(), KEYS.map(() => String(round)));
  }

  await reader.ping();
  await readAll();
  const hits = cache.stats().hitCount;
  await readAll();
  assert.equal(cache.stats().hitCount, hits + KEYS.length);
  console.log('passed');
  exit(0);
}

main();
