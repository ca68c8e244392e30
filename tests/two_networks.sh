#!/usr/bin/env bash
# Run in namespaces of its own. Starts a head called "head", and a node in a second network
# namespace that reaches it by one interface and is registered with another. Runs "$@" on that node.
set -euo pipefail
export HOME=$PWD RAY_AUTH_MODE=disabled RAY_USAGE_STATS_ENABLED=0 RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=1
echo '{}' >ray_bootstrap_config.yaml
printf '127.0.0.1 localhost\n10.9.0.1 head\n' >hosts
mount --bind hosts /etc/hosts
mount -t tmpfs none /run
mkdir /run/ray
ip link set lo up
ip netns add node
ip -n node link set lo up
for net in 0 1; do
  ip link add "head$net" type veth peer name "node$net" netns node
  ip address add "10.9.$net.1/24" dev "head$net"
  ip link set "head$net" up
  ip -n node address add "10.9.$net.2/24" dev "node$net"
  ip -n node link set "node$net" up
done

start=(ray start --num-cpus=1 --object-store-memory=134217728)
# Each has its own processes, as on another machine: Ray looks among them for the local node.
unshare --pid --fork --mount-proc "${start[@]}" --block --head --node-ip-address=10.9.0.1 \
  --include-dashboard=false --temp-dir=/run/ray >&2 &
on_node=(nsenter --net=/run/netns/node)
until "${on_node[@]}" bash -c ': </dev/tcp/10.9.0.1/6379' 2>/dev/null; do sleep 0.5; done
"${on_node[@]}" unshare --pid --fork --mount-proc bash -c \
  "${start[*]} --address=10.9.0.1:6379 --node-ip-address=10.9.1.2 >&2 && \"\$@\"" node "$@"
