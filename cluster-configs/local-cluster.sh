#!/bin/bash
# A ringkv cluster on this machine. DIR/local-cluster holds its settings, and DIR/node<i> a node's data, log and pid.
set -euo pipefail
shopt -s nullglob

here=$(dirname "$(readlink -f "$0")")
bin=${RINGKV_BIN:-$(dirname "$here")/build/bin}
unset RINGKV_CA_FILE RINGKV_PASSWORD_FILE RINGKV_SECRET_FILE RINGKV_USER # Those are for some other cluster.
readonly max_nodes=99 # Or one node's native port would be another's Redis port.

usage() {
  cat <<'END'
Usage: local-cluster.sh COMMAND [--dir DIR] [--port P]

  up [--nodes N] [--replicas N]   install missing packages, build, and start N nodes (default 3), or resume
  status                          show the nodes and their shares
  add                             start one more node, and wait until it has its share
  remove NAME                     move a node's data to the others, and stop it
  kill NAME                       crash a node with SIGKILL
  start NAME                      start it again
  down                            stop every node and keep the data
  destroy                         stop every node and delete the data
  build                           only install and build

  --dir DIR   where the cluster lives (default: .local-cluster in the checkout)
  --port P    node<i> listens on 127.0.0.1: native P+i, Redis P+100+i, HTTP P+200+i (default 7400; remembered)

With RINGKV_BIN set, it runs the kvnode and kvctl of that directory and builds nothing.
END
}

fail() {
  echo "local-cluster.sh: $*" >&2
  exit 2
}

# ---- Arguments and settings

check_number() { # FLAG VALUE MOST
  if [[ ! $2 =~ ^[1-9][0-9]{0,4}$ ]] || (($2 > $3)); then fail "$1 takes a number from 1 to $3, not ${2@Q}"; fi
}

parse_arguments() {
  local words=()
  dir=$(dirname "$here")/.local-cluster port='' nodes='' replicas=''
  while (($# > 0)); do
    if [[ $1 == --*=* ]]; then set -- "${1%%=*}" "${1#*=}" "${@:2}"; fi
    case $1 in
      -h | --help | help) usage && exit ;;
      --dir | --port | --nodes | --replicas)
        [[ ${2-} ]] || fail "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        shift
        ;;
      -*) fail "unknown option ${1@Q}; see --help" ;;
      *) words+=("$1") ;;
    esac
    shift
  done
  command=${words[0]-} name=${words[1]-}
  case $command in
    remove | kill | start) ((${#words[@]} == 2)) || fail "$command takes the name of one node, such as node2" ;;
    build | up | add | status | down | destroy) ((${#words[@]} == 1)) || fail "unexpected argument ${name@Q}" ;;
    '') usage >&2 && exit 2 ;;
    *) fail "unknown command ${command@Q}; see --help" ;;
  esac
  [[ $command == up || -z $nodes$replicas ]] || fail "only up takes --nodes and --replicas"
  [[ -z $port ]] || check_number --port "$port" $((65535 - 200 - max_nodes))
  [[ -z $nodes ]] || check_number --nodes "$nodes" $max_nodes
  [[ -z $replicas ]] || check_number --replicas "$replicas" $max_nodes
  dir=$(realpath -m -- "$dir")
}

exists() { [[ -f $dir/local-cluster ]]; }
setting() { sed -n "s/^$1 //p" "$dir/local-cluster" | tail -n1; }
remember() { echo "$1 $2" >>"$dir/local-cluster"; }

open_cluster() {
  exists || fail "there is no cluster in $dir; start one with: local-cluster.sh up"
  [[ $(setting version) == 1 ]] || fail "$dir was made by a newer local-cluster.sh"
  if [[ $port && $port != "$(setting port)" ]]; then
    [[ $command == up && -z $(running) ]] ||
      fail "the cluster in $dir uses --port $(setting port); to move it, run down and then up --port $port"
  fi
  port=${port:-$(setting port)}
  [[ -z $name ]] || grep -qxF -- "$name" <<<"$(members)" ||
    fail "there is no node ${name@Q}; there are: $(members | xargs)"
}

# ---- Processes

members() {
  local file
  for file in "$dir"/node[1-9]/pid "$dir"/node[1-9][0-9]/pid; do basename "${file%/pid}"; done
}

# A pid is reused, but not with the same boot and start time. Fails for a process that has ended.
identity() {
  local stat fields
  { stat=$(<"/proc/$1/stat"); } 2>/dev/null || return 1
  read -ra fields <<<"${stat##*) }"
  # The first thread is a zombie while the others still hold the ports and the data.
  [[ ${fields[0]} != Z || ${fields[17]} -gt 1 ]] && echo "$1 ${fields[19]} $(</proc/sys/kernel/random/boot_id)"
}

is_running() {
  local recorded
  recorded=$(<"$dir/$1/pid")
  [[ $recorded && $(identity "${recorded%% *}") == "$recorded" ]]
}

running() {
  local node
  for node in $(members); do if is_running "$node"; then echo "$node"; fi; done
}

signal() { # SIGNAL NAME
  if is_running "$2"; then kill "-$1" "$(cut -d' ' -f1 "$dir/$2/pid")" 2>/dev/null || true; fi
}

stop() { # SIGNAL NAME...
  local node deadline=$((SECONDS + 20))
  for node in "${@:2}"; do signal "$1" "$node" && signal CONT "$node"; done
  for node in "${@:2}"; do
    while is_running "$node"; do
      ((SECONDS < deadline)) || signal KILL "$node"
      sleep 0.05
    done
  done
}

address() { echo "127.0.0.1:$((port + ${1#node} + ${2:-0}))"; }

addresses() {
  local node
  for node in $(members); do address "$node"; done | paste -sd,
}

is_listening() { # On 127.0.0.1, or on every address.
  grep -qsE "^ *[0-9]+: (0100007F|0+):$(printf %04X "${1#*:}") 0+:0000 0A " /proc/net/tcp /proc/net/tcp6
}

check_ports() {
  local node offset
  for node; do
    for offset in 0 100 200; do
      ! is_listening "$(address "$node" $offset)" ||
        fail "$(address "$node" $offset), which $node needs, is already in use; free it or choose another --port"
    done
  done
}

check_running() {
  local node
  for node; do
    is_running "$node" || fail "$node has stopped: $(tail -n1 "$dir/$node/log") (see $dir/$node/log)"
  done
}

launch() {
  local node
  for node; do
    setsid "$bin/kvnode" --data-dir "$dir/$node/data" --name "$node" --listen "$(address "$node")" \
      --seeds "$(addresses)" --redis-listen "$(address "$node" 100)" --http-listen "$(address "$node" 200)" \
      </dev/null >>"$dir/$node/log" 2>&1 &
    identity $! >"$dir/$node/pid" || true
    disown
  done
  for node; do
    until is_listening "$(address "$node")"; do check_running "$node" && sleep 0.05; done
  done
}

# ---- The cluster

kvctl() { "$bin/kvctl" --nodes "$(addresses)" "$@"; }
status_matches() { [[ $(kvctl status --json 2>/dev/null | tr -d ' \n') =~ $1 ]]; }

# `cluster wait` needs every member, so while some are down this settles for the named nodes being up.
await() {
  local node
  for node; do
    until status_matches "\"name\":\"$node\"[^}]*\"up\":true"; do check_running "$@" && sleep 0.1; done
  done
  while [[ $(running) == "$(members)" ]]; do
    kvctl cluster wait --timeout 2s &>/dev/null && return
    sleep 0.1
  done
  check_running "$@"
}

enrol() {
  mkdir "$dir/$1"
  : >"$dir/$1/pid"
}

# Its log stays, and so its number is not used again.
retire() {
  stop TERM "$1"
  mv "$dir/$1/pid" "$dir/$1/removed"
  rm -rf "${dir:?}/$1/data"
}

create() {
  local node founders strangers=("$dir"/node[0-9]*) made_dir=no
  port=${port:-7400} nodes=${nodes:-3}
  ((${replicas:-1} <= nodes)) || fail "--replicas $replicas needs at least as many nodes, not $nodes"
  ((${#strangers[@]} == 0)) || fail "${strangers[0]} is in the way; choose another --dir"
  mapfile -t founders < <(seq -f 'node%g' "$nodes")
  check_ports "${founders[@]}"
  command_build
  [[ -d $dir ]] || made_dir=yes
  if ! mkdir -p "$dir" 2>/dev/null || [[ ! -w $dir ]]; then fail "cannot write to the directory $dir"; fi
  remember version 1
  remember made_dir $made_dir
  remember replicas "${replicas:-$((nodes < 3 ? nodes : 3))}"
  for node in "${founders[@]}"; do enrol "$node"; done
}

resume() {
  local node
  open_cluster
  for node in $(members); do # One that was removed with kvctl would refuse to start.
    if ! is_running "$node" && [[ $(tail -n1 "$dir/$node/log" 2>&1) == *'has left its cluster' ]]; then retire "$node"; fi
  done
  [[ -z $nodes || $nodes == "$(members | wc -l)" ]] ||
    fail "the cluster in $dir has $(members | wc -l) nodes; change that with add or remove, or destroy it"
  [[ -z $replicas || $replicas == "$(setting replicas)" ]] ||
    fail "the cluster in $dir was founded with $(setting replicas) replicas; use kvctl cluster set replicas $replicas"
  command_build
}

show() {
  echo "\$ kvctl $*"
  local answer
  answer=$(kvctl "$@")
  [[ -z $answer ]] || echo "$answer"
}

greet() {
  local first
  first=$(members | sed -n 1p)
  kvctl status
  echo
  show put local-cluster:hello world
  show get local-cluster:hello
  show del local-cluster:hello
  cat <<END

The cluster is ready, with its data and logs in $dir. To use it:

  $(printf %q "$bin/kvctl") --nodes $(addresses) put greeting hello
  redis-cli -p $((port + 100 + ${first#node})) get greeting
END
}

# ---- Commands

command_build() {
  if [[ -z ${RINGKV_BIN-} ]]; then
    "$here/install-packages.sh" build
    "$here/build.sh" release kvnode kvctl ringkv_client >/dev/null
  fi
  [[ -x $bin/kvnode && -x $bin/kvctl ]] || fail "kvnode and kvctl are not both in $bin"
}

command_up() {
  if exists; then resume; else create; fi
  mapfile -t stopped < <(members | grep -vxFf <(running))
  check_ports "${stopped[@]}"
  remember port "$port"
  trap 'stop TERM "${stopped[@]}"' EXIT # A failure leaves nothing running that was not running before.
  launch "${stopped[@]}"
  if [[ -z $(setting founded) ]]; then
    status_matches '"epoch":[1-9]' || kvctl cluster init --replicas "$(setting replicas)" >/dev/null
    remember founded yes
  fi
  await "${stopped[@]}"
  trap - EXIT
  greet
}

command_add() {
  open_cluster
  local number=1
  while [[ -e $dir/node$number ]]; do number=$((number + 1)); done
  ((number <= max_nodes)) || fail "a local cluster has ports for $max_nodes nodes"
  (($(running | wc -l) * 2 > $(members | wc -l))) || fail "most nodes must be running to add one; run up first"
  check_ports node$number
  enrol node$number
  launch node$number
  await node$number
  until status_matches '"state":"stable"'; do check_running node$number && sleep 0.1; done
  check_running node$number
  echo "node$number has joined at $(address node$number)"
}

command_remove() {
  open_cluster
  # One that was evicted, or whose join was cancelled, is no member any more.
  if is_running "$name" || ! kvctl status &>/dev/null || status_matches "\"name\":\"$name\""; then
    kvctl cluster remove "$name" >/dev/null
  fi
  retire "$name"
  await
  echo "$name has left"
}

command_kill() {
  open_cluster
  is_running "$name" || { echo "$name is not running" && return; }
  stop KILL "$name"
  echo "$name is killed"
}

command_start() {
  open_cluster
  ! is_running "$name" || { echo "$name is already running" && return; }
  check_ports "$name"
  launch "$name"
  if (($(running | wc -l) * 2 > $(members | wc -l))); then await "$name"; fi
  echo "$name is running at $(address "$name")"
}

command_status() {
  open_cluster
  [[ $(running) ]] || { echo "The cluster in $dir is down; resume it with: local-cluster.sh up" >&2 && exit 3; }
  kvctl status
}

command_down() {
  exists || { echo "There is no cluster in $dir" && exit; }
  open_cluster
  mapfile -t stopped < <(running)
  stop TERM "${stopped[@]}"
  echo "The cluster in $dir is down"
}

command_destroy() {
  command_down
  local mark made_dir
  made_dir=$(setting made_dir)
  for mark in "$dir"/node[1-9]*/{pid,removed}; do
    rm -rf "${mark%/*}/data" "${mark%/*}/log" "$mark"
    rmdir --ignore-fail-on-non-empty "${mark%/*}"
  done
  rm "$dir/local-cluster"
  [[ $made_dir == no ]] || rmdir --ignore-fail-on-non-empty "$dir"
  echo "Its data is deleted"
}

parse_arguments "$@"
"command_$command"
