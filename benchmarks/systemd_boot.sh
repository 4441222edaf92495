#!/bin/sh
# Boots systemd on a throw-away overlay of this machine's root. systemd_machine.py runs it in new namespaces,
# with an empty folder as its argument. Nothing that it mounts or writes is seen outside them.
set -eu
[ $$ = 1 ] || { echo "not in a process namespace of its own" >&2; exit 1; }
mount -t tmpfs tmpfs "$1"
cd "$1"
mkdir upper work root
mount -t overlay overlay -o lowerdir=/,upperdir=upper,workdir=work root
cd root
for folder in run dev; do mount -t tmpfs -o mode=755 tmpfs $folder; done
mount -t tmpfs tmpfs tmp
for device in null zero full random urandom tty; do cp -a /dev/$device dev/; done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
mount -t tmpfs tmpfs dev/shm
ln -s pts/ptmx dev/ptmx
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mkdir -p mnt/input old
mount --bind -o ro "$2" mnt/input
pivot_root . old
cd /
umount -l /old
mount --make-rshared /

# None of the machine's own services: only the journal, and empty targets for the units to name.
: > /etc/fstab
rm -rf /etc/systemd/system
mkdir /etc/systemd/system
cd /lib/systemd/system
cp systemd-journald.service systemd-journald.socket systemd-journald-dev-log.socket exit.target \
    systemd-exit.service /etc/systemd/system
cd /etc/systemd/system
for target in sysinit basic sockets timers shutdown umount final local-fs remote-fs time-sync network \
    network-online multi-user; do
    printf '[Unit]\nDefaultDependencies=no\n' > $target.target
done
echo 'Wants=systemd-journald.service' >> multi-user.target
cd /
exec setpriv --bounding-set=-sys_time,-sys_module,-sys_rawio,-syslog,-audit_control,-wake_alarm \
    env -i container=ci SYSTEMD_UNIT_PATH=/etc/systemd/system:/run/systemd/transient SYSTEMD_GENERATOR_PATH= \
    /lib/systemd/systemd --unit=multi-user.target
