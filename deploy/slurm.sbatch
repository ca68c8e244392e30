#!/usr/bin/env bash
# A run under Slurm:  sbatch deploy/slurm.sbatch PROBLEM.py RECORD.db [OPTIONS OF mdo run]
# If you submit from outside the checkout, set MDO_DEPLOY to this folder.
# Keep the record on storage that outlives the job. Two minutes before its time limit, the job
# stops its run and requeues itself. That, or submitting again, resumes the record.
#SBATCH --job-name=mdo
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=12:00:00
#SBATCH --export=ALL
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -euo pipefail
[ $# -ge 2 ] || { echo "usage: sbatch slurm.sbatch PROBLEM.py RECORD.db [OPTION...]" >&2; exit 2; }

# A token for this job alone. srun passes it on in the environment, not on a command line.
RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_worker_niceness=0

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
address=${nodes[0]}:$port

# Each node runs in a job step, which Slurm ends with the job; no other job's Ray is touched.
started=()
start_node() {
  srun --export=ALL --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" "${@:2}" &
  started+=("$1=$!")
}

wait_for_nodes() {
  python3 "${MDO_DEPLOY:-$SLURM_SUBMIT_DIR/deploy}/wait_for_nodes.py" "$address" "${started[@]}"
}

start_node "${nodes[0]}" --head --port="$port" --include-dashboard=false
wait_for_nodes
for node in "${nodes[@]:1}"; do
  start_node "$node" --address="$address"
done
wait_for_nodes

mdo run "$1" --address "$address" --workers $((${#nodes[@]} * SLURM_CPUS_PER_TASK)) \
  --record "$2" --resume "${@:3}" &
run=$! out_of_time=false status=0
trap 'out_of_time=true; kill "$run"' USR1
# A signal ends the first wait, and the run then takes a moment to write its result.
wait "$run" || status=$?
if $out_of_time; then
  wait "$run" && exit
  scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
