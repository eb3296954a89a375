#!/usr/bin/env bash
# Start a one-node SLURM cluster on loopback, build the example through it, and compare with a local run.
#
#     sudo profiles/slurm/try_on_one_node.sh [--configfile /ABSOLUTE/PATH]
#
# For a disposable Debian machine: it installs SLURM, and writes /etc/slurm/slurm.conf, because the executor plugin
# does not pass SLURM_CONF on. It refuses to run where a cluster is already configured.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
bin=${LEXISFLOW_BIN:-$root/.venv/bin}
conf=/etc/slurm/slurm.conf

if [ -e "$conf" ]; then
  echo "$conf exists: this script will not touch a configured cluster" >&2
  exit 1
fi
if ! command -v slurmctld >/dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq slurmctld slurmd slurm-client munge >/dev/null
fi

work=$(mktemp -d)
stop() {
  scancel --me 2>/dev/null || true
  for file in "$work"/slurm{d,ctld}.pid ${munge_pid:-}; do
    if [ -f "$file" ]; then kill "$(cat "$file")" || true; fi
  done
  rm -f "$conf"
}
trap stop EXIT

node=$(hostname -s)
mkdir -p "$work"/{state,spool} /etc/slurm
cat >"$conf" <<CONF
ClusterName=lexisflow
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MinJobAge=3600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ {print int($2 / 1200)}' /proc/meminfo)
PartitionName=main Nodes=$node Default=YES MaxTime=INFINITE State=UP
CONF

if ! munge -n >/dev/null 2>&1; then
  install -d -o munge -g munge /run/munge
  runuser -u munge -- /usr/sbin/munged
  munge_pid=/run/munge/munged.pid
fi
slurmctld
slurmd
for _ in $(seq 30); do
  if [ "$(sinfo -h -o %T 2>/dev/null)" = idle ]; then break; fi
  sleep 1
done

cd "$work"
"$bin/snakemake" --snakefile "$root/Snakefile" --profile "$root/profiles/slurm" --config results=cluster \
  --slurm-status-command squeue --slurm-no-account --slurm-init-seconds-before-status-checks 5 \
  --seconds-between-status-checks 5 --group-components observations=7 bias=7 population=7 "$@"
"$bin/snakemake" --snakefile "$root/Snakefile" --cores all --config results=local "$@"
diff --recursive --brief --exclude logs --exclude tickets --exclude stamps --exclude receipts.json \
  --exclude manifest.json --exclude '*.xlsx' cluster local
echo "The results through SLURM are identical to the local ones. Both are in $work"
