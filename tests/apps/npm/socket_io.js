// A Socket.IO server with the Redis adapter for each URL, and a client of each.
/// <reference path="modules.d.ts" />
const assert = require('node:assert/strict');
const {once} = require('node:events');
const {createServer} = require('node:http');
const {argv, exit} = require('node:process');
const {createAdapter} = require('@socket.io/redis-adapter');
const {Redis} = require('ioredis');
const {Server} = require('socket.io');
const {io} = require('socket.io-client');

/** @param {string} url */
async function startPair(url) {
  const publisher = new Redis(url), subscriber = publisher.duplicate();
  const http = createServer().listen(0, '127.0.0.1');
  const server = new Server(http, {adapter: createAdapter(publisher, subscriber)});
  await Promise.all([once(http, 'listening'), subscriber.ping()]);
  const client = io(`http://127.0.0.1:${http.address().port}`);
  /** @type {unknown[]} */
  const heard = [];
  client.on('news', (/** @type {unknown} */ item) => heard.push(item));
  client.on('count', (/** @type {(count: number) => void} */ answer) => answer(heard.length));
  const [[socket]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  return {server, socket, heard};
}

async function main() {
  const [first, second, third] = await Promise.all(argv.slice(2).map(startPair));
  third.socket.join('room');
  assert.equal((await second.server.fetchSockets()).length, 3);

  const items = Array.from({length: 200}, (_, number) => number);
  for (const item of items) first.server.emit('news', item);
  first.server.to('room').emit('news', 'for the room');
  const counts = await first.server.timeout(60000).emitWithAck('count');
  assert.deepEqual(counts.sort(), [200, 200, 201]);
  assert.deepEqual(second.heard, items);
  assert.deepEqual(third.heard, [...items, 'for the room']);
  console.log('passed');
  exit(0);
}

main();
