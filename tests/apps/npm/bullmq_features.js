// Adds jobs through the first URL, runs them through the second, and hears of them through the third.
/// <reference path="modules.d.ts" />
const assert = require('node:assert/strict');
const {argv} = require('node:process');
const {FlowProducer, Queue, QueueEvents, Worker} = require('bullmq');

const [adding, working, listening] = argv.slice(2).map((/** @type {string} */ url) => ({connection: {url}}));
/** @type {string[]} */
const order = [];

/** @param {{name: string, data: any, attemptsMade: number, getChildrenValues(): Promise<Record<string, number>>}} job */
async function runJob(job) {
  order.push(job.name);
  if (job.name === 'flaky' && job.attemptsMade === 0) throw new Error('not yet');
  if (job.name === 'sum') return Object.values(await job.getChildrenValues()).reduce((sum, value) => sum + value);
  return job.data.value;
}

async function main() {
  const queue = new Queue('work', adding), flows = new FlowProducer(adding), events = new QueueEvents('work', listening);
  await events.waitUntilReady();
  const [last] = await queue.addBulk([
    {name: 'low', data: {value: {text: 'Zoë'}}, opts: {priority: 9}},
    {name: 'high', data: {}, opts: {priority: 1, jobId: 'only'}},
    {name: 'twin', data: {}, opts: {priority: 1, jobId: 'only'}},
  ]);
  const worker = new Worker('work', runJob, working);
  assert.deepEqual(await last.waitUntilFinished(events), {text: 'Zoë'});
  assert.deepEqual(order, ['high', 'low']);

  const flaky = await queue.add('flaky', {value: 7}, {delay: 50, attempts: 2, backoff: 50});
  assert.equal(await flaky.waitUntilFinished(events), 7);
  await assert.rejects((await queue.add('flaky', {})).waitUntilFinished(events), /not yet/);

  const children = [1, 2, 3].map((value) => ({name: 'part', queueName: 'work', data: {value}}));
  const tree = await flows.add({name: 'sum', queueName: 'work', children});
  assert.equal(await tree.job.waitUntilFinished(events), 6);

  await queue.upsertJobScheduler('nightly', {pattern: '0 0 1 1 *'});
  assert.deepEqual(await queue.getJobCounts('completed', 'failed', 'delayed'), {completed: 7, failed: 1, delayed: 1});
  await worker.close();
  await queue.obliterate();
  assert.equal(await queue.getJobCountByTypes('completed', 'failed', 'delayed'), 0);
  await Promise.all([queue, flows, events].map((each) => each.close()));
  console.log('passed');
}

main();
