import { count, indent, nameList, printable } from '../terminal/text';
import { describePageChanges } from '../publishing/page-changes';
import { type Item, itemsOf } from './host-changes';
import type { HostAction, Plan } from './read';

const TOTALS: readonly (readonly [string, ...HostAction[]])[] = [
  ['to add', 'add'],
  ['to set up again', 'rebuild'],
  ['to adopt', 'adopt'],
  ['to change', 'change', 'finish', 'catch up'],
  ['to remove', 'remove'],
  ['left out', 'skip'],
];

/** The plan for a person: each change once, under the hosts that get it. `fullText` is Terraform's own. */
export function describePlan(plan: Plan, fullText: string): string {
  const hostsByItem = new Map<string, { item: Item; hosts: Set<string> }>();
  for (const host of plan.hosts) {
    for (const item of itemsOf(host)) {
      const entry = hostsByItem.get(item.join('\n')) ?? { item, hosts: new Set() };
      hostsByItem.set(item.join('\n'), { item, hosts: entry.hosts.add(host.name) });
    }
  }
  const sections = new Map<string, string[]>();
  for (const { item, hosts } of hostsByItem.values()) {
    const title = `${nameList([...hosts])}:`;
    sections.set(title, [...(sections.get(title) ?? []), ...indent(item)]);
  }
  const blocks = [...sections].map(([title, lines]) => [title, ...lines].map(printable).join('\n'));
  for (const { origin, before, after } of plan.pages ?? [])
    blocks.push([`The release of ${origin}:`, ...indent(describePageChanges(before, after))].map(printable).join('\n'));
  if (plan.remarks?.length) blocks.push(plan.remarks.map(printable).join('\n'));
  if (plan.changesOthers) blocks.push(`Terraform's other changes:\n\n${withoutResources(fullText, plan.addresses)}`);
  else blocks.push(...warningsIn(fullText));
  return [...blocks, totalsOf(plan)].join('\n\n');
}

export function totalsOf({ hosts, changesOthers, changesAnything }: Plan): string {
  const totals = TOTALS.flatMap(([words, ...actions]) => {
    const { size } = new Set(hosts.flatMap(({ name, action }) => (actions.includes(action) ? name : [])));
    return size > 0 ? `${count(size, 'host')} ${words}` : [];
  });
  if (changesOthers) totals.push('changes to other resources or outputs');
  if (!changesAnything) return totals.length > 0 ? `No changes, with ${totals.join(', ')}.` : 'No changes.';
  return `Plan: ${totals.join(', ') || "only Terraform's state changes"}.`;
}

/**
 * Takes out what is known to be ours, so that whatever is not understood stays. A file's text is indented deeper than
 * the lines that open and close a resource.
 */
function withoutResources(fullText: string, addresses: ReadonlySet<string>): string {
  const kept: string[] = [];
  let isOurs = false;
  for (const line of fullText.split('\n')) {
    isOurs ||= addresses.has(/^ {2}# (\S+) /.exec(line)?.[1] ?? '');
    if (!isOurs && !/^Plan: |: (Refreshing state|Reading)\.\.\.|: Read complete after/.test(line)) kept.push(line);
    if (line === '    }') isOurs = false;
  }
  return kept
    .join('\n')
    .replace(/\n{3,}/g, '\n\n')
    .trim();
}

function warningsIn(fullText: string): string[] {
  const at = fullText.search(/^Warning: /m);
  return at < 0 ? [] : [fullText.slice(at).trim()];
}
