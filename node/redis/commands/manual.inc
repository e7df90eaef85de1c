// What COMMAND DOCS and HELP say of each command, under the name of its group:
//
//   name version arguments -- Summary.
//
// The version is the first of Redis or Valkey to have it. A word in capitals is typed as it stands. @key is a key, #n an
// integer and %x a real number. [a] is optional, (a|b) a choice, and a... may be repeated. An indented line goes on
// with the one before.
R"manual(
# bitmap
bitcount 2.6.0 @key [#start #end [BYTE|BIT]] -- Counts the bits that are set.
bitfield 3.2.0 @key [GET encoding #offset|[OVERFLOW (WRAP|SAT|FAIL)] (SET encoding #offset #value|INCRBY encoding
  #offset #increment)]... -- Reads, writes and increments integers packed in a string.
bitfield_ro 6.0.0 @key [GET encoding #offset]... -- Reads integers packed in a string.
bitop 2.6.0 (AND|OR|XOR|NOT) @destkey @key... -- Combines strings bit by bit, and stores the result.
bitpos 2.8.7 @key #bit [#start [#end [BYTE|BIT]]] -- Finds the first bit with that value.
getbit 2.2.0 @key #offset -- Reads one bit.
setbit 2.2.0 @key #offset #value -- Writes one bit, and returns what it was.

# cluster
asking 3.0.0 -- Changes nothing, since no node redirects with ASK.
cluster 3.0.0 -- The slot map, for cluster clients.
cluster|help 5.0.0 -- Lists the subcommands.
cluster|info 3.0.0 -- Sums up the slot map.
cluster|keyslot 3.0.0 key -- Tells a key's slot.
cluster|myid 3.0.0 -- Tells this node's id.
cluster|nodes 3.0.0 -- Lists the nodes with their slots, as text.
cluster|shards 7.0.0 -- Lists the nodes with their slots.
cluster|slots 3.0.0 -- Lists the ranges of slots with their nodes.
readonly 3.0.0 -- Changes nothing, since every node is a master.
readwrite 3.0.0 -- Changes nothing, since every node is a master.

# connection
auth 1.0.0 [username] password -- Logs the connection in.
client 2.4.0 -- This connection and the others.
client|caching 6.0.0 (YES|NO) -- Says whether the next command's keys are tracked.
client|getname 2.6.9 -- Tells this connection's name.
client|getredir 6.0.0 -- Tells which client gets this one's invalidations.
client|help 5.0.0 -- Lists the subcommands.
client|id 5.0.0 -- Tells this connection's id.
client|info 6.2.0 -- Describes this connection.
client|kill 2.4.0 (ip:port|(ID #client-id|TYPE (NORMAL|MASTER|REPLICA|PUBSUB)|USER username|ADDR ip:port|LADDR
  ip:port|SKIPME (YES|NO)|MAXAGE #maxage)...) -- Closes the connections that match.
client|list 2.4.0 [TYPE (NORMAL|MASTER|REPLICA|PUBSUB)] [ID #client-id...] -- Describes the connections of all nodes.
client|no-evict 7.0.0 (ON|OFF) -- Makes this connection the last to be closed for memory.
client|no-touch 7.2.0 (ON|OFF) -- Has this connection leave the idle time of keys as it is.
client|pause 3.0.0 #timeout [WRITE|ALL] -- Holds up all nodes' clients, or only their writes.
client|reply 3.2.0 (ON|OFF|SKIP) -- Turns this connection's replies off or on.
client|setinfo 7.2.0 (LIB-NAME libname|LIB-VER libver) -- Notes the client library's name or version.
client|setname 2.6.9 connection-name -- Names this connection.
client|tracking 6.0.0 (ON|OFF) [REDIRECT #client-id] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
  -- Asks to be told when cached keys change.
client|trackinginfo 6.2.0 -- Describes this connection's tracking.
client|unblock 5.0.0 #client-id [TIMEOUT|ERROR] -- Ends another client's wait for a key.
client|unpause 6.2.0 -- Ends a pause early.
echo 1.0.0 message -- Returns its argument.
hello 6.0.0 [#protover [AUTH username password] [SETNAME clientname]]
  -- Chooses the protocol version, and describes the server.
ping 1.0.0 [message] -- Shows that the node answers.
quit 1.0.0 -- Closes the connection.
reset 6.2.0 -- Makes the connection as new.
select 1.0.0 #index -- Chooses the database.

# generic
copy 6.2.0 @source @destination [DB #destination-db] [REPLACE] -- Copies a key.
del 1.0.0 @key... -- Deletes keys.
dump 2.6.0 @key -- Encodes a value in Redis's format, for RESTORE.
exists 1.0.0 @key... -- Counts how many of the keys exist.
expire 1.0.0 @key #seconds [NX|XX|GT|LT] -- Has a key expire in so many seconds.
expireat 1.2.0 @key #unix-time-seconds [NX|XX|GT|LT] -- Has a key expire at a time in seconds.
expiretime 7.0.0 @key -- Tells when a key expires, in seconds.
keys 1.0.0 pattern -- Lists all keys that match.
move 1.0.0 @key #db -- Moves a key to another database.
object 2.2.3 -- Facts about a key.
object|encoding 2.2.3 @key -- Tells the encoding that Redis would choose.
object|freq 4.0.0 @key -- Tells how often a key is used, under an LFU policy.
object|help 6.2.0 -- Lists the subcommands.
object|idletime 2.2.3 @key -- Tells the seconds since a key was last used.
object|refcount 2.2.3 @key -- Returns 1, since keys share no values.
persist 2.2.0 @key -- Takes away a key's deadline.
pexpire 2.6.0 @key #milliseconds [NX|XX|GT|LT] -- Has a key expire in so many milliseconds.
pexpireat 2.6.0 @key #unix-time-milliseconds [NX|XX|GT|LT] -- Has a key expire at a time in milliseconds.
pexpiretime 7.0.0 @key -- Tells when a key expires, in milliseconds.
pttl 2.6.0 @key -- Tells the milliseconds that a key has left.
randomkey 1.0.0 -- Picks a key by chance.
rename 1.0.0 @key @newkey -- Gives a key another name.
renamenx 1.0.0 @key @newkey -- Gives a key another name, if that is free.
restore 2.6.0 @key #ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME #seconds] [FREQ #frequency]
  -- Makes a key from what DUMP returned.
scan 2.8.0 #cursor [MATCH pattern] [COUNT #count] [TYPE type] -- Goes through the keys, a few at a time.
sort 1.0.0 @key [BY pattern] [LIMIT #offset #count] [GET pattern]... [ASC|DESC] [ALPHA] [STORE @destination]
  -- Sorts a collection's elements, and may store them.
sort_ro 7.0.0 @key [BY pattern] [LIMIT #offset #count] [GET pattern]... [ASC|DESC] [ALPHA]
  -- Sorts a collection's elements.
touch 3.2.1 @key... -- Marks keys as used, and counts those that exist.
ttl 1.0.0 @key -- Tells the seconds that a key has left.
type 1.0.0 @key -- Tells a key's type.
unlink 4.0.0 @key... -- Deletes keys, as DEL does.
wait 3.0.0 #numreplicas #timeout -- Tells how many further copies every write has.
waitaof 7.2.0 #numlocal #numreplicas #timeout -- Tells how many copies of every write are on disk.

# geo
geoadd 3.2.0 @key [NX|XX] [CH] (%longitude %latitude member)... -- Adds or moves places.
geodist 3.2.0 @key member1 member2 [M|KM|FT|MI] -- Measures the distance between two places.
geohash 3.2.0 @key [member]... -- Tells the geohashes of places.
geopos 3.2.0 @key [member]... -- Tells the coordinates of places.
georadius 3.2.0 @key %longitude %latitude %radius (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT #count [ANY]]
  [ASC|DESC] [STORE @key|STOREDIST @key] -- Finds the places near a point, and may store them.
georadius_ro 3.2.10 @key %longitude %latitude %radius (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT #count
  [ANY]] [ASC|DESC] -- Finds the places near a point.
georadiusbymember 3.2.0 @key member %radius (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT #count [ANY]]
  [ASC|DESC] [STORE @key|STOREDIST @key] -- Finds the places near another, and may store them.
georadiusbymember_ro 3.2.10 @key member %radius (M|KM|FT|MI) [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT #count [ANY]]
  [ASC|DESC] -- Finds the places near another.
geosearch 6.2.0 @key (FROMMEMBER member|FROMLONLAT %longitude %latitude) (BYRADIUS %radius (M|KM|FT|MI)|BYBOX %width
  %height (M|KM|FT|MI)) [ASC|DESC] [COUNT #count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]
  -- Finds the places in a circle or a box.
geosearchstore 6.2.0 @destination @source (FROMMEMBER member|FROMLONLAT %longitude %latitude) (BYRADIUS %radius
  (M|KM|FT|MI)|BYBOX %width %height (M|KM|FT|MI)) [ASC|DESC] [COUNT #count [ANY]] [STOREDIST]
  -- Stores the places in a circle or a box.

# hash
hdel 2.0.0 @key field... -- Deletes fields.
hexists 2.0.0 @key field -- Tells whether a field exists.
hexpire 7.4.0 @key #seconds [NX|XX|GT|LT] FIELDS #numfields field... -- Has fields expire in so many seconds.
hexpireat 7.4.0 @key #unix-time-seconds [NX|XX|GT|LT] FIELDS #numfields field...
  -- Has fields expire at a time in seconds.
hexpiretime 7.4.0 @key FIELDS #numfields field... -- Tells when fields expire, in seconds.
hget 2.0.0 @key field -- Reads a field.
hgetall 2.0.0 @key -- Reads all fields with their values.
hgetdel 8.0.0 @key FIELDS #numfields field... -- Reads fields and deletes them.
hgetex 8.0.0 @key [EX #seconds|PX #milliseconds|EXAT #unix-time-seconds|PXAT #unix-time-milliseconds|PERSIST] FIELDS
  #numfields field... -- Reads fields and changes their deadlines.
hincrby 2.0.0 @key field #increment -- Adds an integer to a field.
hincrbyfloat 2.6.0 @key field %increment -- Adds a real number to a field.
hkeys 2.0.0 @key -- Lists the fields.
hlen 2.0.0 @key -- Counts the fields.
hmget 2.0.0 @key field... -- Reads several fields.
hmset 2.0.0 @key (field value)... -- Writes fields.
hpersist 7.4.0 @key FIELDS #numfields field... -- Takes away the deadlines of fields.
hpexpire 7.4.0 @key #milliseconds [NX|XX|GT|LT] FIELDS #numfields field... -- Has fields expire in so many milliseconds.
hpexpireat 7.4.0 @key #unix-time-milliseconds [NX|XX|GT|LT] FIELDS #numfields field...
  -- Has fields expire at a time in milliseconds.
hpexpiretime 7.4.0 @key FIELDS #numfields field... -- Tells when fields expire, in milliseconds.
hpttl 7.4.0 @key FIELDS #numfields field... -- Tells the milliseconds that fields have left.
hrandfield 6.2.0 @key [#count [WITHVALUES]] -- Picks fields by chance.
hscan 2.8.0 @key #cursor [MATCH pattern] [COUNT #count] [NOVALUES] -- Goes through the fields, a few at a time.
hset 2.0.0 @key (field value)... -- Writes fields, and counts the new ones.
hsetex 8.0.0 @key [FNX|FXX] [EX #seconds|PX #milliseconds|EXAT #unix-time-seconds|PXAT #unix-time-milliseconds|KEEPTTL]
  FIELDS #numfields (field value)... -- Writes fields with a deadline.
hsetnx 2.0.0 @key field value -- Writes a field, if it is absent.
hstrlen 3.2.0 @key field -- Tells the length of a field's value.
httl 7.4.0 @key FIELDS #numfields field... -- Tells the seconds that fields have left.
hvals 2.0.0 @key -- Lists the values.

# hyperloglog
pfadd 2.8.9 @key [element]... -- Adds elements to a HyperLogLog.
pfcount 2.8.9 @key... -- Estimates how many distinct elements were added.
pfmerge 2.8.9 @destkey [@sourcekey]... -- Merges HyperLogLogs into one.

# list
blmove 6.2.0 @source @destination (LEFT|RIGHT) (LEFT|RIGHT) %timeout -- As LMOVE, but waits for an element.
blmpop 7.0.0 %timeout #numkeys @key... (LEFT|RIGHT) [COUNT #count] -- As LMPOP, but waits for an element.
blpop 2.0.0 @key... %timeout -- Pops the head of the first list that has one, or waits.
brpop 2.0.0 @key... %timeout -- Pops the tail of the first list that has one, or waits.
brpoplpush 2.2.0 @source @destination %timeout -- As RPOPLPUSH, but waits for an element.
lindex 1.0.0 @key #index -- Reads the element at an index.
linsert 2.2.0 @key (BEFORE|AFTER) pivot element -- Puts an element next to another.
llen 1.0.0 @key -- Counts the elements.
lmove 6.2.0 @source @destination (LEFT|RIGHT) (LEFT|RIGHT)
  -- Moves an element from an end of one list to an end of another.
lmpop 7.0.0 #numkeys @key... (LEFT|RIGHT) [COUNT #count] -- Pops from the first list that has elements.
lpop 1.0.0 @key [#count] -- Pops from the head.
lpos 6.0.6 @key element [RANK #rank] [COUNT #num-matches] [MAXLEN #len] -- Finds the indexes of an element.
lpush 1.0.0 @key element... -- Pushes at the head.
lpushx 2.2.0 @key element... -- Pushes at the head, if the list exists.
lrange 1.0.0 @key #start #stop -- Reads the elements between two indexes.
lrem 1.0.0 @key #count element -- Removes occurrences of an element.
lset 1.0.0 @key #index element -- Replaces the element at an index.
ltrim 1.0.0 @key #start #stop -- Keeps only the elements between two indexes.
rpop 1.0.0 @key [#count] -- Pops from the tail.
rpoplpush 1.2.0 @source @destination -- Moves the tail of one list to the head of another.
rpush 1.0.0 @key element... -- Pushes at the tail.
rpushx 2.2.0 @key element... -- Pushes at the tail, if the list exists.

# pubsub
psubscribe 2.0.0 pattern... -- Listens to the channels that match.
publish 2.0.0 channel message -- Sends a message, and counts its receivers.
pubsub 2.8.0 -- Who listens to what, in the whole cluster.
pubsub|channels 2.8.0 [pattern] -- Lists the channels that have listeners.
pubsub|help 6.2.0 -- Lists the subcommands.
pubsub|numpat 2.8.0 -- Counts the patterns that have listeners.
pubsub|numsub 2.8.0 [channel]... -- Counts the listeners of channels.
pubsub|shardchannels 7.0.0 [pattern] -- Lists the shard channels that have listeners.
pubsub|shardnumsub 7.0.0 [shardchannel]... -- Counts the listeners of shard channels.
punsubscribe 2.0.0 [pattern]... -- Stops listening to patterns.
spublish 7.0.0 shardchannel message -- Sends a message on a shard channel.
ssubscribe 7.0.0 shardchannel... -- Listens to shard channels.
subscribe 2.0.0 channel... -- Listens to channels.
sunsubscribe 7.0.0 [shardchannel]... -- Stops listening to shard channels.
unsubscribe 2.0.0 [channel]... -- Stops listening to channels.

# scripting
eval 2.6.0 script #numkeys [@key]... [arg]... -- Runs a Lua script as one transaction.
eval_ro 7.0.0 script #numkeys [@key]... [arg]... -- Runs a Lua script that may not write.
evalsha 2.6.0 sha1 #numkeys [@key]... [arg]... -- Runs a loaded script.
evalsha_ro 7.0.0 sha1 #numkeys [@key]... [arg]... -- Runs a loaded script that may not write.
fcall 7.0.0 function #numkeys [@key]... [arg]... -- Runs a function as one transaction.
fcall_ro 7.0.0 function #numkeys [@key]... [arg]... -- Runs a function that may not write.
function 7.0.0 -- The cluster's libraries of Lua functions.
function|delete 7.0.0 library-name -- Deletes a library.
function|dump 7.0.0 -- Encodes all libraries, for FUNCTION RESTORE.
function|flush 7.0.0 [ASYNC|SYNC] -- Deletes all libraries.
function|help 7.0.0 -- Lists the subcommands.
function|kill 7.0.0 -- Ends the functions that have run for long.
function|list 7.0.0 [LIBRARYNAME library-name-pattern] [WITHCODE] -- Describes the libraries.
function|load 7.0.0 [REPLACE] function-code -- Stores a library.
function|restore 7.0.0 serialized-value [FLUSH|APPEND|REPLACE] -- Stores the libraries that FUNCTION DUMP returned.
function|stats 7.0.0 -- Counts the functions, and names one that is running.
script 2.6.0 -- The cluster's loaded scripts.
script|exists 2.6.0 sha1... -- Tells which of the scripts are loaded.
script|flush 2.6.0 [ASYNC|SYNC] -- Forgets all scripts.
script|help 5.0.0 -- Lists the subcommands.
script|kill 2.6.0 -- Ends the scripts that have run for long.
script|load 2.6.0 script -- Keeps a script for EVALSHA.

# sentinel
sentinel 2.8.4 -- Finds a live node, for clients of Redis Sentinel.
sentinel|ckquorum 2.8.4 master-name -- Tells whether this node knows of one that serves.
sentinel|get-master-addr-by-name 2.8.4 master-name -- Names a node that serves: this one, if it does.
sentinel|help 6.2.0 -- Lists the subcommands.
sentinel|master 2.8.4 master-name -- Describes that node.
sentinel|masters 2.8.4 -- Describes that node, as mymaster.
sentinel|myid 6.2.0 -- Tells this node's id.
sentinel|replicas 5.0.0 master-name -- Describes the other nodes, as replicas.
sentinel|sentinels 2.8.4 master-name -- Describes the other nodes, as Sentinels.
sentinel|slaves 2.8.0 master-name -- The old name of SENTINEL REPLICAS.

# server
acl 6.0.0 -- The users of the cluster.
acl|cat 6.0.0 [category] -- Lists the categories of commands, or the commands of one.
acl|deluser 6.0.0 username... -- Deletes users, and closes their connections on every node.
acl|dryrun 7.0.0 username command [arg...] -- Tells whether a user may run a command.
acl|genpass 6.0.0 [#bits] -- Makes a random password.
acl|getuser 6.0.0 username -- Describes a user.
acl|help 6.0.0 -- Lists the subcommands.
acl|list 6.0.0 -- Lists the users with their rules.
acl|load 6.0.0 -- Fails, since users are kept in no file.
acl|log 6.0.0 [#count|RESET] -- Lists what the nodes have lately refused, or clears that.
acl|save 6.0.0 -- Fails, since each change is stored as it is made.
acl|setuser 6.0.0 username [rule...] -- Creates or changes a user, on every node.
acl|users 6.0.0 -- Names the users.
acl|whoami 6.0.0 -- Tells this connection's user.
bgsave 1.0.0 [SCHEDULE] -- Has nothing to do: every acknowledged write is on disk.
command 2.8.13 -- Describes all commands.
command|count 2.8.13 -- Counts the commands.
command|docs 7.0.0 [command-name]... -- Tells the purpose and the arguments of commands.
command|getkeys 2.8.13 command [arg]... -- Picks out a command's keys.
command|getkeysandflags 7.0.0 command [arg]... -- Picks out a command's keys, with their use.
command|help 5.0.0 -- Lists the subcommands.
command|info 2.8.13 [command-name]... -- Tells the flags and the keys of commands.
command|list 7.0.0 [FILTERBY (MODULE module-name|ACLCAT category|PATTERN pattern)] -- Names the commands.
config 2.0.0 -- This node's settings, by Redis's names.
config|get 2.0.0 parameter... -- Reads the settings that match.
config|help 5.0.0 -- Lists the subcommands.
config|resetstat 2.0.0 -- Zeroes what INFO counts.
config|rewrite 2.8.0 -- Fails, since a node never writes its configuration file.
config|set 2.0.0 (parameter value)... -- Changes settings, all or none.
dbsize 1.0.0 -- Counts the database's keys.
flushall 1.0.0 [ASYNC|SYNC] -- Empties all databases.
flushdb 1.0.0 [ASYNC|SYNC] -- Empties the database.
info 1.0.0 [section]... -- Reports on this node, and on the cluster's keys.
lastsave 1.0.0 -- Tells the time, since every acknowledged write is on disk.
latency 2.8.13 -- How long this node's commands take.
latency|doctor 2.8.13 -- Sums up the spikes in words.
latency|graph 2.8.13 event -- Draws the spikes of an event.
latency|help 2.8.13 -- Lists the subcommands.
latency|histogram 7.0.0 [command]... -- Counts the calls of commands by their time.
latency|history 2.8.13 event -- Lists the spikes of an event.
latency|latest 2.8.13 -- Tells the last and the worst spike of each event.
latency|reset 2.8.13 [event]... -- Forgets spikes.
lolwut 5.0.0 [VERSION #version] -- Tells the version.
memory 4.0.0 -- The room that keys and this node take.
memory|doctor 4.0.0 -- Sums up this node's memory in words.
memory|help 4.0.0 -- Lists the subcommands.
memory|malloc-stats 4.0.0 -- Shows the allocator's own report.
memory|purge 4.0.0 -- Gives free memory back to the system.
memory|stats 4.0.0 -- Breaks down this node's memory.
memory|usage 4.0.0 @key [SAMPLES #count] -- Estimates the bytes stored for a key.
monitor 1.0.0 -- Streams the commands that clients send.
psync 2.8.0 replicationid #offset -- Sends a replica the changes since that offset, or a snapshot and the changes since.
replconf 3.0.0 [option value]... -- Tells what a replica can do, and how far it has come.
replicaof 5.0.0 NO ONE -- Accepts only NO ONE, since a node is never a replica.
role 2.8.12 -- Says that this node is a master, and lists its replicas.
save 1.0.0 -- Has nothing to do: every acknowledged write is on disk.
slaveof 1.0.0 NO ONE -- The old name of REPLICAOF.
slowlog 2.2.12 -- The cluster's latest slow commands.
slowlog|get 2.2.12 [#count] -- Lists them, the latest first.
slowlog|help 6.2.0 -- Lists the subcommands.
slowlog|len 2.2.12 -- Counts them.
slowlog|reset 2.2.12 -- Forgets them.
sync 1.0.0 -- Sends a snapshot of the cluster, and then its changes if a history is kept.
time 2.6.0 -- Tells the cluster's time.

# set
sadd 1.0.0 @key member... -- Adds members.
scard 1.0.0 @key -- Counts the members.
sdiff 1.0.0 @key... -- Lists the members that only the first set has.
sdiffstore 1.0.0 @destination @key... -- Stores the members that only the first set has.
sinter 1.0.0 @key... -- Lists the members that all the sets have.
sintercard 7.0.0 #numkeys @key... [LIMIT #limit] -- Counts the members that all the sets have.
sinterstore 1.0.0 @destination @key... -- Stores the members that all the sets have.
sismember 1.0.0 @key member -- Tells whether a set has a member.
smembers 1.0.0 @key -- Lists the members.
smismember 6.2.0 @key member... -- Tells which of the members a set has.
smove 1.0.0 @source @destination member -- Moves a member to another set.
spop 1.0.0 @key [#count] -- Takes members by chance.
srandmember 1.0.0 @key [#count] -- Picks members by chance.
srem 1.0.0 @key member... -- Removes members.
sscan 2.8.0 @key #cursor [MATCH pattern] [COUNT #count] -- Goes through the members, a few at a time.
sunion 1.0.0 @key... -- Lists the members that any of the sets has.
sunionstore 1.0.0 @destination @key... -- Stores the members that any of the sets has.

# sorted-set
bzmpop 7.0.0 %timeout #numkeys @key... (MIN|MAX) [COUNT #count] -- As ZMPOP, but waits for a member.
bzpopmax 5.0.0 @key... %timeout -- Pops the highest of the first set that has one, or waits.
bzpopmin 5.0.0 @key... %timeout -- Pops the lowest of the first set that has one, or waits.
zadd 1.2.0 @key [NX|XX] [GT|LT] [CH] [INCR] (%score member)... -- Adds members, or changes their scores.
zcard 1.2.0 @key -- Counts the members.
zcount 2.0.0 @key %min %max -- Counts the members between two scores.
zdiff 6.2.0 #numkeys @key... [WITHSCORES] -- Lists the members that only the first set has.
zdiffstore 6.2.0 @destination #numkeys @key... -- Stores the members that only the first set has.
zincrby 1.2.0 @key #increment member -- Adds to a member's score.
zinter 6.2.0 #numkeys @key... [WEIGHTS #weight...] [AGGREGATE (SUM|MIN|MAX)] [WITHSCORES]
  -- Lists the members that all the sets have.
zintercard 7.0.0 #numkeys @key... [LIMIT #limit] -- Counts the members that all the sets have.
zinterstore 2.0.0 @destination #numkeys @key... [WEIGHTS #weight...] [AGGREGATE (SUM|MIN|MAX)]
  -- Stores the members that all the sets have.
zlexcount 2.8.9 @key min max -- Counts the members between two names.
zmpop 7.0.0 #numkeys @key... (MIN|MAX) [COUNT #count] -- Pops from the first set that has members.
zmscore 6.2.0 @key member... -- Tells the scores of members.
zpopmax 5.0.0 @key [#count] -- Pops the highest members.
zpopmin 5.0.0 @key [#count] -- Pops the lowest members.
zrandmember 6.2.0 @key [#count [WITHSCORES]] -- Picks members by chance.
zrange 1.2.0 @key start stop [BYSCORE|BYLEX] [REV] [LIMIT #offset #count] [WITHSCORES]
  -- Reads a range by rank, score or name.
zrangebylex 2.8.9 @key min max [LIMIT #offset #count] -- Reads a range by name.
zrangebyscore 1.0.5 @key %min %max [WITHSCORES] [LIMIT #offset #count] -- Reads a range by score.
zrangestore 6.2.0 @dst @src min max [BYSCORE|BYLEX] [REV] [LIMIT #offset #count]
  -- Stores a range by rank, score or name.
zrank 2.0.0 @key member [WITHSCORE] -- Tells a member's rank from the lowest.
zrem 1.2.0 @key member... -- Removes members.
zremrangebylex 2.8.9 @key min max -- Removes a range by name.
zremrangebyrank 2.0.0 @key #start #stop -- Removes a range by rank.
zremrangebyscore 1.2.0 @key %min %max -- Removes a range by score.
zrevrange 1.2.0 @key #start #stop [WITHSCORES] -- Reads a range by rank, from the highest.
zrevrangebylex 2.8.9 @key max min [LIMIT #offset #count] -- Reads a range by name, from the highest.
zrevrangebyscore 2.2.0 @key %max %min [WITHSCORES] [LIMIT #offset #count] -- Reads a range by score, from the highest.
zrevrank 2.0.0 @key member [WITHSCORE] -- Tells a member's rank from the highest.
zscan 2.8.0 @key #cursor [MATCH pattern] [COUNT #count] -- Goes through the members, a few at a time.
zscore 1.2.0 @key member -- Tells a member's score.
zunion 6.2.0 #numkeys @key... [WEIGHTS #weight...] [AGGREGATE (SUM|MIN|MAX)] [WITHSCORES]
  -- Lists the members that any of the sets has.
zunionstore 2.0.0 @destination #numkeys @key... [WEIGHTS #weight...] [AGGREGATE (SUM|MIN|MAX)]
  -- Stores the members that any of the sets has.

# stream
xack 5.0.0 @key group id... -- Marks pending entries as done.
xadd 5.0.0 @key [NOMKSTREAM] [(MAXLEN|MINID) [=|~] threshold [LIMIT #count]] (*|id) (field value)...
  -- Appends an entry.
xautoclaim 6.2.0 @key group consumer min-idle-time start [COUNT #count] [JUSTID]
  -- Takes over entries that have been pending for long.
xclaim 5.0.0 @key group consumer min-idle-time id... [IDLE #ms] [TIME #unix-time-milliseconds] [RETRYCOUNT #count]
  [FORCE] [JUSTID] [LASTID lastid] -- Takes over the pending entries that it names.
xdel 5.0.0 @key id... -- Deletes entries.
xgroup 5.0.0 -- A stream's consumer groups.
xgroup|create 5.0.0 @key group (id|$) [MKSTREAM] [ENTRIESREAD #entries-read] -- Adds a group.
xgroup|createconsumer 6.2.0 @key group consumer -- Adds a consumer to a group.
xgroup|delconsumer 5.0.0 @key group consumer -- Deletes a consumer, with its pending entries.
xgroup|destroy 5.0.0 @key group -- Deletes a group.
xgroup|help 5.0.0 -- Lists the subcommands.
xgroup|setid 5.0.0 @key group (id|$) [ENTRIESREAD #entries-read] -- Sets where a group reads on from.
xinfo 5.0.0 -- Facts about a stream.
xinfo|consumers 5.0.0 @key group -- Describes a group's consumers.
xinfo|groups 5.0.0 @key -- Describes the groups.
xinfo|help 5.0.0 -- Lists the subcommands.
xinfo|stream 5.0.0 @key [FULL [COUNT #count]] -- Describes the stream.
xlen 5.0.0 @key -- Counts the entries.
xpending 5.0.0 @key group [[IDLE #min-idle-time] start end #count [consumer]]
  -- Tells what a group has read and not acknowledged.
xrange 5.0.0 @key start end [COUNT #count] -- Reads the entries between two ids.
xread 5.0.0 [COUNT #count] [BLOCK #milliseconds] STREAMS @key... id...
  -- Reads the entries after those ids, or waits for some.
xreadgroup 5.0.0 GROUP group consumer [COUNT #count] [BLOCK #milliseconds] [NOACK] STREAMS @key... id...
  -- Reads entries as one of a group, or waits for some.
xrevrange 5.0.0 @key end start [COUNT #count] -- Reads the entries between two ids, the newest first.
xsetid 5.0.0 @key last-id [ENTRIESADDED #entries-added] [MAXDELETEDID max-deleted-id]
  -- Sets a stream's last id and counters.
xtrim 5.0.0 @key (MAXLEN|MINID) [=|~] threshold [LIMIT #count] -- Drops the oldest entries.

# string
append 2.0.0 @key value -- Adds to the end of a string.
decr 1.0.0 @key -- Subtracts one.
decrby 1.0.0 @key #decrement -- Subtracts an integer.
delifeq 9.0.0 @key value -- Deletes a string, if it has that value.
get 1.0.0 @key -- Reads a string.
getdel 6.2.0 @key -- Reads a string and deletes it.
getex 6.2.0 @key [EX #seconds|PX #milliseconds|EXAT #unix-time-seconds|PXAT #unix-time-milliseconds|PERSIST]
  -- Reads a string and changes its deadline.
getrange 2.4.0 @key #start #end -- Reads a part of a string.
getset 1.0.0 @key value -- Writes a string, and returns what it was.
incr 1.0.0 @key -- Adds one.
incrby 1.0.0 @key #increment -- Adds an integer.
incrbyfloat 2.6.0 @key %increment -- Adds a real number.
lcs 7.0.0 @key1 @key2 [LEN] [IDX] [MINMATCHLEN #min-match-len] [WITHMATCHLEN]
  -- Finds the longest subsequence that two strings share.
mget 1.0.0 @key... -- Reads several strings.
mset 1.0.1 (@key value)... -- Writes several strings.
msetex 8.4.0 #numkeys (@key value)... [NX|XX] [EX #seconds|PX #milliseconds|EXAT #unix-time-seconds|PXAT
  #unix-time-milliseconds|KEEPTTL] -- Writes several strings with one deadline.
msetnx 1.0.1 (@key value)... -- Writes several strings, if all are absent.
psetex 2.6.0 @key #milliseconds value -- Writes a string that expires in so many milliseconds.
set 1.0.0 @key value [NX|XX|IFEQ comparison-value] [GET] [EX #seconds|PX #milliseconds|EXAT #unix-time-seconds|PXAT
  #unix-time-milliseconds|KEEPTTL] -- Writes a string.
setex 2.0.0 @key #seconds value -- Writes a string that expires in so many seconds.
setnx 1.0.0 @key value -- Writes a string, if it is absent.
setrange 2.2.0 @key #offset value -- Overwrites a part of a string.
strlen 2.2.0 @key -- Tells a string's length.
substr 1.0.0 @key #start #end -- The old name of GETRANGE.

# transactions
discard 2.0.0 -- Drops the queued commands.
exec 1.2.0 -- Runs the queued commands as one transaction.
multi 1.2.0 -- Begins to queue commands.
unwatch 2.2.0 -- Forgets the watched keys.
watch 2.2.0 @key... -- Has the next EXEC fail if these keys change.
)manual"
