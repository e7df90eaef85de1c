// Starts a worker on each URL, and counts them through each.
/// <reference path="modules.d.ts" />
const assert = require('node:assert/strict');
const {argv} = require('node:process');
const {Queue, Worker} = require('bullmq');

/** @type {object[]} */
const places = argv.slice(2).map((/** @type {string} */ url) => ({connection: {url}}));

async function main() {
  const workers = places.map((place) => new Worker('work', async () => {}, place));
  const queues = places.map((place) => new Queue('work', place));
  await Promise.all(workers.map((worker) => worker.waitUntilReady()));
  for (const queue of queues) assert.equal(await queue.getWorkersCount(), places.length);
  await Promise.all([...workers, ...queues].map((each) => each.close()));
  console.log('passed');
}

main();
