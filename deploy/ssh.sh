#!/usr/bin/env bash
# A run on this machine and a few others:
#     deploy/ssh.sh HEAD_IP PROBLEM.py RECORD.db HOST... [-- OPTIONS OF mdo run]
# HEAD_IP is this machine's address on a trusted network. Each host needs mdo on its PATH, and a
# login without a password; MDO_SSH_OPTIONS go to ssh. The record stays on this machine, and
# running this again resumes it.
set -euo pipefail
usage() { echo "usage: ssh.sh HEAD_IP PROBLEM.py RECORD.db HOST... [-- OPTION...]" >&2; exit 2; }
[ $# -ge 4 ] || usage
head_ip=$1 problem=$2 record=$3 hosts=()
shift 3
while [ $# -gt 0 ] && [ "$1" != -- ]; do
  [[ $1 != -* ]] || usage
  hosts+=("$1")
  shift
done
[ $# -eq 0 ] || shift
read -ra ssh_options <<<"${MDO_SSH_OPTIONS:-}"
port=${MDO_PORT:-6379}
address=$head_ip:$port

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0

# Only the processes started here are ended. The other nodes leave when their head is gone.
started=()
trap 'kill "${started[@]}" 2>/dev/null || true' EXIT

wait_for_nodes() {
  python3 "$(dirname "$0")/wait_for_nodes.py" "$address" "$@"
}

ray start --head --block --node-ip-address="$head_ip" --port="$port" --include-dashboard=false >&2 &
started+=($!)
nodes=("the head=$!")
wait_for_nodes "${nodes[@]}"

printf -v join '%q ' env RAY_AUTH_MODE=token RAY_worker_niceness=0 ray start --block --address="$address"
for host in "${hosts[@]}"; do
  # The token goes through standard input, where other users cannot list it.
  # shellcheck disable=SC2029
  ssh "${ssh_options[@]}" -o BatchMode=yes -o ConnectTimeout=20 -- "$host" \
    "read -r RAY_AUTH_TOKEN && export RAY_AUTH_TOKEN && exec $join" <<<"$RAY_AUTH_TOKEN" >&2 &
  started+=($!)
  nodes+=("$host=$!")
done
wait_for_nodes "${nodes[@]}"

mdo run "$problem" --address "$address" --record "$record" --resume "$@"
