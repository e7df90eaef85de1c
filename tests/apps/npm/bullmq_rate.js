// Adds jobs to the named queue and runs them, for that many seconds. Prints how many were completed in a second.
/// <reference path="modules.d.ts" />
const {argv, env} = require('node:process');
const {Queue, Worker} = require('bullmq');

const CONCURRENCY = 64;
const MOST_WAITING = 1000;
const options = {connection: {url: env.REDIS_URL}};

/**
 * @param {string} name
 * @param {number} seconds
 */
async function measure(name, seconds) {
  const queue = new Queue(name, options);
  const worker = new Worker(name, async () => {}, {...options, concurrency: CONCURRENCY});
  let added = 0;
  let completed = 0;
  worker.on('completed', () => completed++);
  await worker.waitUntilReady();
  const end = Date.now() + 1000 * seconds;
  const addSome = async () => {
    while (Date.now() < end) {
      if (added - completed < MOST_WAITING) await queue.add('nothing', {number: added++});
      else await new Promise((resolve) => setTimeout(resolve, 10));
    }
  };
  const adding = Promise.all(Array.from({length: CONCURRENCY}, addSome));
  await new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
  console.log(String(completed / seconds));
  await Promise.all([adding, worker.close()]);
  await queue.close();
}

measure(argv[2], Number(argv[3]));
