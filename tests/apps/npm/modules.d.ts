// The lint runs without npm's packages, so it is told only that they exist.
declare module '@socket.io/redis-adapter';
declare module 'bullmq';
declare module 'ioredis';
declare module 'node:assert/strict';
declare module 'node:events';
declare module 'node:http';
declare module 'node:process';
declare module 'node:timers/promises';
declare module 'redis';
declare module 'socket.io';
declare module 'socket.io-client';
