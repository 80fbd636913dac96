import { join } from 'node:path';
import { Driver } from '../../deploy/driver';

export const publishingScript = (name: string): string => join(__dirname, 'host', name);

export const PUBLISHING = new Driver({
  script: publishingScript('publishing.sh'),
  settings: {
    // The origin's id, and its name on the hosts.
    id: 'value',
    origin: 'value',
    account: 'value',
    unit: 'value',
    folder: 'value',
    // All the units that the driver enables.
    units: 'list',
    // On the origin's hosts, and on the one with the previews.
    origin_folder: 'value?',
    preview_unit: 'value?',
    // On the web nodes that keep the published release.
    archives: 'value?',
  },
  removal: ({ id, preview_unit: hasPreviews }) =>
    `shuts out the publishers of ${id}${hasPreviews ? ', and DELETES its previews' : ''}`,
});
