// A job queue on a list, with ioredis's default settings: it reconnects, and resends what has had no reply.
// With no argument, a worker that prints each job's number. With "produce", it adds jobs until SIGTERM, and prints how
// many.
/// <reference path="modules.d.ts" />
const process = require('node:process');
const Redis = require('ioredis');

const WORKERS = 10;
const IN_FLIGHT = 12;

async function work() {
  const redis = new Redis(process.env.REDIS_URL);
  for (;;) {
    const popped = await redis.brpop('jobs', 0);
    if (popped) console.log(`ran ${popped[1]}`);
  }
}

async function produce() {
  const redis = new Redis(process.env.REDIS_URL);
  let next = 0;
  let stopping = false;
  process.on('SIGTERM', () => {
    stopping = true;
  });
  const ways = [
    () => redis.lpush('jobs', next++),
    () => redis.multi().lpush('jobs', next++).incr('added').exec(),
    () => redis.pipeline().lpush('jobs', next++).incr('added').exec(),
  ];
  /** @param {unknown} _ @param {number} index */
  const keepAdding = async (_, index) => {
    while (!stopping) await ways[index % ways.length]();
  };
  await Promise.all(Array.from({length: IN_FLIGHT}, keepAdding));
  console.log(String(next));
  redis.disconnect();
}

if (process.argv[2] === 'produce') {
  produce();
} else {
  for (let i = 0; i < WORKERS; ++i) work();
}
