#!/bin/sh
# Gives the host its address, and no route beyond the lab.
set -eu
# nspawn calls the interface host0.
if [ -e /sys/class/net/host0 ]; then ip link set host0 name eth0; fi
ip link set eth0 address "${MAC:?}" up
ip address add "${ADDRESS:?}" broadcast + dev eth0
