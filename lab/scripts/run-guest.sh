#!/usr/bin/env bash
# Runs a QEMU guest until it powers off. To be started in the lab's network namespace.
# Usage: run-guest.sh NAME LINK DISK_DIRECTORY SYSTEM_IMAGE REPOSITORY
set -euo pipefail
name=$1 link=$2 disk=$3 image=$4 repository=$5

kernel_options=(root=/dev/vda ro quiet console=ttyS0 panic=1 mitigations=off nowatchdog cryptomgr.notests)
# Some virtual machines offer a KVM without the processor's support (PVM), under which a stock kernel hangs.
if [[ -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
  processor=(-accel kvm -cpu host -smp 2)
else
  # One plain processor: a second needs memory barriers, and vector instructions are slower emulated than avoided.
  processor=(-accel 'tcg,thread=single,tb-size=512' -cpu 'qemu64,+rdrand' -smp 1)
  # QEMU keeps translated code by its address, so random addresses would have every new process translated afresh.
  kernel_options+=(norandmaps nokaslr init_on_alloc=0 no_timer_check tsc=reliable)
fi

ip tuntap add "$link" mode tap
ip link set "$link" master lab0 up

# cache=unsafe skips only the workstation's own flushes: what the guest has synced outlives a killed QEMU.
exec qemu-system-x86_64 -name "$name" -nodefaults -display none -serial stdio -m 1024 "${processor[@]}" \
  -kernel "$image/kernel" -initrd "$disk/initramfs" -append "${kernel_options[*]}" \
  -drive "file=$disk/disk.qcow2,format=qcow2,if=virtio,cache=unsafe" \
  -drive "file=$repository/disk.raw,format=raw,if=virtio,readonly=on" \
  -netdev "tap,id=lab,ifname=$link,script=no,downscript=no" -device virtio-net-pci,netdev=lab,addr=2,romfile=
