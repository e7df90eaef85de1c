// With no argument, a worker that prints each job's number. With two numbers, it adds those from the first to before the
// second. With "unfinished", it prints how many jobs have not completed.
/// <reference path="modules.d.ts" />
const {argv, env} = require('node:process');
const {Queue, Worker} = require('bullmq');

const CONCURRENCY = 10;
const options = {connection: {url: env.REDIS_URL}};

/** @param {{data: {number: number}}} job */
async function runJob(job) {
  console.log(`ran ${job.data.number}`);
}

/** @param {string[]} words */
async function useQueue([first, end]) {
  const queue = new Queue('numbers', options);
  if (first === 'unfinished') {
    console.log(String(await queue.getJobCountByTypes('waiting', 'active', 'delayed', 'failed')));
  } else {
    let next = Number(first);
    const addSome = async () => {
      while (next < Number(end)) await queue.add('print', {number: next++});
    };
    await Promise.all(Array.from({length: CONCURRENCY}, addSome));
  }
  await queue.close();
}

if (argv.length > 2) {
  useQueue(argv.slice(2));
} else {
  new Worker('numbers', runJob, {...options, concurrency: CONCURRENCY}).on('error', console.error);
}
