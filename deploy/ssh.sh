#!/usr/bin/env bash
# A run on this machine and a few others:  deploy/ssh.sh HEAD_IP PROBLEM.py RECORD.db HOST...
# HEAD_IP is this machine's address on a trusted network. Each host needs mdo on its PATH, and a
# login without a password. The record stays on this machine; running this again resumes it.
set -euo pipefail
[ $# -ge 4 ] || { echo "usage: ssh.sh HEAD_IP PROBLEM.py RECORD.db HOST..." >&2; exit 2; }
head_ip=$1 problem=$2 record=$3
shift 3
port=${MDO_PORT:-6379}
address=$head_ip:$port

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Only the processes started here are ended. The other nodes leave when their head is gone.
started=()
trap 'kill "${started[@]}" 2>/dev/null || true' EXIT

ray start --head --block --node-ip-address="$head_ip" --port="$port" --include-dashboard=false &
started+=($!)
python3 "$(dirname "$0")/wait_for_nodes.py" "$address" 1

printf -v join '%q ' ray start --block --address="$address"
for host in "$@"; do
  # The token goes through standard input, where other users cannot list it.
  # shellcheck disable=SC2029
  ssh -- "$host" "read -r RAY_AUTH_TOKEN && export RAY_AUTH_TOKEN RAY_AUTH_MODE=token && exec $join" \
    <<<"$RAY_AUTH_TOKEN" &
  started+=($!)
done

python3 "$(dirname "$0")/wait_for_nodes.py" "$address" $(($# + 1))
mdo run "$problem" --address "$address" --record "$record" --resume
