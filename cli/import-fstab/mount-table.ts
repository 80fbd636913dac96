// What `mount`, `findmnt` and /proc/mounts print. It has every value that the kernel chose, and no credentials file.

const BY_MOUNT = /^\s*(?<source>[/\\]{2}.*?)\son\s(?<target>\/.*)\stype\s(?<type>cifs|smb3)\s\((?<options>.*)\)\s*$/;
const BY_FINDMNT = /^[\s│├└─|`-]*(?<target>\/[^/].*?)\s+(?<source>\/\/.*?)\s+(?<type>cifs|smb3)\s+(?<options>\S+)\s*$/;

/** Defaults that recent kernels list for a mount, and that older kernels refuse as options. */
export const KERNEL_DEFAULT =
  /^(reparse=nfs|retrans=1|upcall_target=app|nativesocket|symlink=(native|mfsymlinks|sfu|unix))$/;

/** The fields of fstab, for a line in another layout. */
export function fieldsOfListing(line: string): string[] | undefined {
  const { source, target = '', type = '', options = '' } = (BY_MOUNT.exec(line) ?? BY_FINDMNT.exec(line))?.groups ?? {};
  if (source === undefined) return undefined;
  // Here `user` names who ran mount, and `username` the login.
  return [source, target, type, options.replace(/(,username=.*),user=[^,]*/, '$1')];
}

export function mountTableFindings(words: readonly string[]): string[] {
  const isFromTable = ['cache=', 'addr=', 'rsize=', 'echo_interval='].every((start) =>
    words.some((word) => word.startsWith(start)),
  );
  if (!isFromTable) return [];
  return [
    "It is from the mount table, which hides the password and adds the kernel's own values. Import fstab if you can.",
    "Leave out ip, vers, rsize, wsize and closetimeo unless you chose them: ip pins the server's address.",
  ];
}
