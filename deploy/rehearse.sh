#!/usr/bin/env bash
# Runs a recipe against throwaway servers:  deploy/rehearse.sh ssh|slurm
# Or runs a command beside a throwaway Slurm:  deploy/rehearse.sh queue COMMAND...
# Needs root, iproute2, mdo on the PATH, and openssh-server or slurm-wlm with munge. All runs in
# namespaces of its own: loopback is the only network, and no process or file outlives the script.
set -euo pipefail
deploy=$(dirname "$(realpath "$0")")
case ${1:-} in ssh | slurm | queue) ;; *) echo "usage: rehearse.sh ssh|slurm|queue" >&2; exit 2 ;; esac
if [ -z "${MDO_REHEARSING:-}" ]; then
  MDO_REHEARSING=1 exec unshare --net --pid --uts --mount --mount-proc --fork --kill-child "$0" "$@"
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo # or glibc, seeing no IPv4, resolves no name for Slurm
mount -t tmpfs none /run
work=/run/rehearsal origin=$PWD
mkdir -p "$work/tmp" && cd "$work"
printf '127.0.0.1 localhost first\n127.0.0.2 second\n' >hosts
mount --bind hosts /etc/hosts
hostname first
cp "$deploy/rehearsal/problem.py" .
echo '{}' >ray_bootstrap_config.yaml # Ray then asks no cloud about the machine
settings=(
  "HOME=$work" "TMPDIR=$work/tmp" "PATH=$deploy/rehearsal:$PATH" RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
  RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
)
export "${settings[@]}"

fail() { tail -n 12 ./*.log >&2; echo "FAILED: $1" >&2; exit 1; }

eventually() {
  local deadline=$((SECONDS + 120))
  while [ $SECONDS -lt $deadline ]; do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.5
  done
  fail "never true: $*"
}

require_optimum() {
  grep -q '^objective   4$' run.log || fail "no optimum"
  [ "$(find . -maxdepth 1 -name '*.node' | wc -l)" -ge "$1" ] || fail "a node made no call"
}

rehearse_ssh() {
  mkdir /run/sshd
  for key in host user; do ssh-keygen -q -t ed25519 -N '' -f "$key"; done
  /usr/sbin/sshd -f /dev/null -h "$work/host" -E sshd.log -o ListenAddress=127.0.0.1:2222 \
    -o "AuthorizedKeysFile=$work/user.pub" -o StrictModes=no -o "SetEnv=${settings[*]@Q}"
  printf '%s\n' 'Host good' 'Port 2222' 'Host refusing' 'Port 2223' 'Host *' 'HostName 127.0.0.1' \
    "IdentityFile $work/user" 'StrictHostKeyChecking no' 'UserKnownHostsFile /dev/null' >config
  export MDO_SSH_OPTIONS="-F $work/config"
  touch go
  "$deploy/ssh.sh" 127.0.0.1 problem.py run.db good -- --workers 3 --csv run.csv >run.log 2>&1 ||
    fail "ssh.sh failed"
  require_optimum 2
  [ -s run.csv ] || fail "the options were not passed on"
  ! MDO_PORT=6390 timeout 100 "$deploy/ssh.sh" 127.0.0.1 problem.py run.db refusing >no.log 2>&1 ||
    fail "a refusing host went unnoticed"
  grep -q 'did not start on refusing' no.log || fail "the refusing host was not named"
}

start_slurm() { # with this many CPUs on each of two nodes
  mkdir state spool-first spool-second /run/munge
  mungekey --create --keyfile=munge.key
  munged --force --key-file="$work/munge.key" --log-file="$work/munge.log" --seed-file="$work/seed"
  export SLURM_CONF=$work/slurm.conf
  cat >slurm.conf <<CONF
ClusterName=rehearsal
SlurmctldHost=first(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool-%n
SlurmdPidFile=$work/%n.pid
SlurmdLogFile=$work/%n.log
SlurmctldLogFile=$work/control.log
ProctrackType=proctrack/linuxproc
SlurmdParameters=config_overrides
AuthInfo=cred_expire=10
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=first NodeAddr=127.0.0.1 CPUs=$1
NodeName=second NodeAddr=127.0.0.2 CPUs=$1
PartitionName=all Nodes=first,second Default=YES
CONF
  slurmctld
  slurmd
  unshare --uts sh -c 'hostname second && exec slurmd'
  eventually scontrol show job
}

rehearse_queue() {
  start_slurm 4
  (cd "$origin" && "$@") || fail "$1 failed"
}

rehearse_slurm() {
  start_slurm 1
  MDO_DEPLOY=$deploy sbatch --quiet --cpus-per-task=1 --output=run.log "$deploy/slurm.sbatch" \
    problem.py run.db
  eventually test -e hanging
  # The limit comes so near that Slurm sends its warning.
  scontrol update JobId=1 TimeLimit=2
  eventually grep -q '^interrupted' run.log
  touch go
  eventually sh -c 'scontrol show job 1 | grep -q "JobState=PENDING"'
  scontrol update JobId=1 TimeLimit=60 StartTime=now
  eventually sh -c 'scontrol show job 1 | grep -q "JobState=COMPLETED"'
  require_optimum 4
}

"rehearse_$1" "${@:2}"
echo "the $1 recipe works"
