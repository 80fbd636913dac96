#!/bin/bash
# Stands in for ssh on restic's PATH, since restic before 0.16 can be given no options for it.
exec /usr/bin/ssh -F /dev/null -i "$BACKUP_SSH_KEY" -o IdentitiesOnly=yes -o BatchMode=yes -o LogLevel=ERROR \
  -o "UserKnownHostsFile=${0%/*}/known_hosts" -o GlobalKnownHostsFile=/dev/null -o HostKeyAlias=pinned \
  -o StrictHostKeyChecking=yes -o UpdateHostKeys=no -o ConnectTimeout=20 -o ServerAliveInterval=30 "$@"
