// Adds numbers to a set until it is killed, through the Sentinels at the given addresses, and prints each. It is told
// only of the first, and learns of the others from that one.
/// <reference path="modules.d.ts" />
const {argv} = require('node:process');
const Redis = require('ioredis');

async function main() {
  const [host, port] = argv[2].split(':');
  const redis = new Redis({sentinels: [{host, port: Number(port)}], name: 'shop', connectionName: 'app'});
  redis.on('error', () => {});  // Of connections. A command that fails ends the program.
  for (let number = 0; ; ++number) {
    await redis.sadd('numbers', number);
    console.log(`ran ${number}`);
  }
}

main();
