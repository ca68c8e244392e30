#!/usr/bin/env bash
# A run under Slurm:  sbatch deploy/slurm.sbatch PROBLEM.py RECORD.db [OPTIONS OF mdo run]
# If you submit from outside the checkout, set MDO_DEPLOY to this folder.
# Keep the record on storage that outlives the job. Submitting again, or a requeue, resumes it.
#SBATCH --job-name=mdo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail
[ $# -ge 2 ] || { echo "usage: sbatch slurm.sbatch PROBLEM.py RECORD.db [OPTION...]" >&2; exit 2; }

# A token for this job alone. srun passes it on in the environment, not on a command line.
RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=${nodes[0]}:$port

# Each node runs in a job step, which Slurm ends with the job; no other job's Ray is touched.
start_node() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}" &
}

wait_for_nodes() {
  python3 "${MDO_DEPLOY:-$SLURM_SUBMIT_DIR/deploy}/wait_for_nodes.py" "$address" "$1"
}

start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false
wait_for_nodes 1
for node in "${nodes[@]:1}"; do
  start_node "$node" --address="$address"
done
wait_for_nodes ${#nodes[@]}

# In place of this shell, so that the signal before the time limit ends the run in order.
exec mdo run "$1" --address "$address" --workers $((${#nodes[@]} * SLURM_CPUS_PER_TASK)) \
  --record "$2" --resume "${@:3}"
