// What changes on one host, as items that are the same text on every host that has them.
import { isDeepStrictEqual } from 'node:util';
import {
  DRIVERS,
  FRONT,
  HOST_PART,
  isBehind,
  partNamesIn,
  programsIn,
  type StoredPart,
  type Triggers,
} from '../../constructs/internal';
import { partsIn } from '../stack/state';
import { count, indent } from '../terminal/text';
import { editsBetween, type Edit, linesOf } from './edits';
import { type HostPlan, SENSITIVE, UNKNOWN } from './read';

/** Lines that belong together. */
export type Item = readonly string[];

/** A longer new file is shown only as a line count, unless the user wrote it. */
const MAX_NEW_FILE_LINES = 20;

/** The plan names an origin's release and its pages in place of these digests. */
const RELEASE_FACT = /^(setting (release|variables)|artifact build) /;

const PROGRAM = 'the program';

export function itemsOf(host: HostPlan): Item[] {
  const { action, before, after } = host;
  switch (action) {
    case 'skip':
      return [['Left out by ASTRO_CLUSTER_SKIP_HOSTS, and behind until a deploy without it.']];
    case 'add':
      return [
        [`New as ${host.role === 'origin' ? 'an' : 'a'} ${host.role} host.`],
        ...partNamesIn(after).map((name) => [newPart(after, name)]),
      ];
    case 'rebuild':
      return [
        ['It has been wiped or rebuilt, and is set up again.'],
        ...partNamesIn(after).map((name) => [newPart(after, name)]),
        ...(host.role === 'origin'
          ? [["Its sites' data is gone. To put a backup there afterwards: astro-cluster restore"]]
          : []),
      ];
    case 'adopt': {
      const items = differences(before, after);
      return [[`Adopted${items.length > 0 ? ', with these changes to what it has.' : ' as it is.'}`], ...items];
    }
    case 'remove':
      return [
        [`No longer ${host.role === 'origin' ? 'an' : 'a'} ${host.role} host.`],
        ...partsIn(before).map((part) => removedPart(before, part)),
      ];
    case 'catch up':
      return [
        ['Behind, since a deploy skipped it. It now gets all that it missed.'],
        ...(isBehind(before) ? unseenRelease(host) : differences(before, after)),
        ...loginItems(host),
      ];
    case 'finish':
      return [
        [
          `The last deploy did not succeed here. ${before.order ? 'This one' : 'The state lacks what it has, so this one checks every part, and'} finishes it.`,
        ],
        ...(before.order ? differences(before, after) : unseenRelease(host)),
        ...loginItems(host),
      ];
    case 'change': {
      const items = differences(before, after);
      return [
        ...(items.length > 0 ? items : [['Deployed again, with no change that can be shown.']]),
        ...loginItems(host),
      ];
    }
    case 'none':
      return loginItems(host);
  }
}

function unseenRelease({ role }: HostPlan): Item[] {
  return role === 'origin' ? [['If that has a new release of a site, it goes live, which also ends a rollback.']] : [];
}

function loginItems({ connectionBefore, connection }: HostPlan): Item[] {
  const text = (map: Triggers): string =>
    Object.entries(map)
      .map(([name, value]) => `${name.replace('ASTRO_CLUSTER_', '').toLowerCase()} ${value}\n`)
      .sort()
      .join('');
  return editItems(new Map([['how it is reached', editsBetween(text(connectionBefore), text(connection))]]));
}

function differences(before: Triggers, after: Triggers): Item[] {
  const oldParts = new Map(partsIn(before).map((part) => [part.name, part]));
  const parts = partsIn(after);
  const edits = new Map<string, Edit[]>();
  const items: Item[] = [];
  const effects = new Set<string>();
  if (before.machine !== after.machine) {
    items.push([`It was ${before.machine}, and is now ${after.machine}. A new machine there gets every part.`]);
  }
  if (before.owned !== after.owned) effects.add('makes it refuse every other Terraform state');

  for (const part of parts) {
    const old = oldParts.get(part.name);
    const [was, is] = [viewOf(before, old), viewOf(after, part)];
    const subjects = [...new Set([...is.keys(), ...was.keys()])].filter((each) => was.get(each) !== is.get(each));
    const changed = [...subjects, ...changedSettings(old, part)];
    if (subjects.length > 0 || changed.some((name) => RELEASE_FACT.test(`setting ${name} `)))
      effects.add(effectOf(part, 'change', changed));
    if (!old) items.push([newPart(after, part.name)]);
    for (const subject of subjects) {
      const [oldText, text] = [was.get(subject), is.get(subject)];
      if (subject === PROGRAM) items.push(...(old ? [[`~ ${part.name} gets this release's version of our Lua`]] : []));
      else if (oldText !== undefined && text !== undefined) edits.set(subject, cachedEdits(oldText, text));
      else if (subject.startsWith('/'))
        items.push(text === undefined ? [`- ${subject} is deleted`] : newFile(subject, text, part));
    }
  }
  const gone = [...oldParts.values()].filter(({ name }) => !(`part/${name}` in after));
  if (before.ahead !== after.ahead) {
    effects.add(
      after.ahead
        ? 'lets it keep the floating address when a skipped host returns'
        : 'ends its lead over the hosts that were skipped',
    );
  }
  const does = [...effects].filter(Boolean);
  return [
    ...editItems(edits),
    ...items,
    ...gone.map((part) => removedPart(before, part)),
    ...does.map((effect) => [`This ${effect}.`]),
  ];
}

function changedSettings(old: StoredPart | undefined, { settings }: StoredPart): string[] {
  const names = Object.keys({ ...old?.settings, ...settings });
  return names.filter((name) => !isDeepStrictEqual(old?.settings[name], settings[name]));
}

/** A part's texts, by what the plan calls them. */
function viewOf(triggers: Triggers, part: StoredPart | undefined): Map<string, string> {
  const view = new Map<string, string>();
  if (!part) return view;
  const spec = triggers[`part/${part.name}`] ?? '';
  // Mask the digest that a front's or a store's files carry of themselves, since any edit changes it. The `fingerprint`
  // setting is that digest followed by the digest of the Lua.
  const digest = FRONT.read(part).fingerprint.slice(0, 16);
  const plain = (text: string): string => (digest ? text.replace(new RegExp(`${digest}\\w*`, 'g'), 'DIGEST') : text);

  const programs = programsIn(spec);
  for (const { path, attributes } of filesIn(triggers, part.name)) {
    if (programs.has(path)) continue;
    view.set(path, plain(triggers[path] ?? '').replace(/^VARIABLES_DIGEST=.*\n/, ''));
    view.set(`the mode, owner or secret of ${path}`, attributes);
  }
  const facts = linesOf(spec).filter((line) => !/^(file|program) /.test(line) && !RELEASE_FACT.test(line));
  view.set(`the settings of ${part.name}`, plain(facts.map((line) => line.replace(/^setting /, '')).join('\n')));
  view.set(PROGRAM, [...programs.values()].join());
  return view;
}

function filesIn(triggers: Triggers, part: string): { path: string; attributes: string }[] {
  const spec = triggers[`part/${part}`] ?? '';
  // If the plan hides a part's list of files, give the part all files that no other part lists.
  if (spec === UNKNOWN || spec === SENSITIVE) {
    const listed = Object.keys(triggers)
      .flatMap((key) => (key.startsWith('part/') ? (triggers[key] ?? '') : []))
      .join('');
    const paths = Object.keys(triggers).filter((key) => key.startsWith('/') && !listed.includes(` ${key}\n`));
    return paths.map((path) => ({ path, attributes: spec }));
  }
  return [...spec.matchAll(/^file (\S+ \S+) (\S+) (.*)$/gm)].map(([, access, secret, path = '']) => ({
    path,
    attributes: secret === '-' ? `${access}` : `${access}\nsecret with the fingerprint ${secret}`,
  }));
}

const knownEdits = new Map<string, { before: string; edits: Edit[] }>();

/** Most hosts have the very same texts. */
function cachedEdits(before: string, after: string): Edit[] {
  const known = knownEdits.get(after);
  if (known?.before === before) return known.edits;
  const isHidden = after === UNKNOWN || after === SENSITIVE;
  const edits = isHidden ? [{ lines: [`+ ${after}`] }] : editsBetween(before, after);
  knownEdits.set(after, { before, edits });
  return edits;
}

/** Each edit once, under all the subjects that get it. */
function editItems(edits: ReadonlyMap<string, readonly Edit[]>): Item[] {
  const byText = new Map<string, { edit: Edit; subjects: Set<string>; places: number }>();
  for (const [subject, own] of edits) {
    for (const edit of own) {
      const text = edit.lines.join('\n');
      const { subjects = new Set<string>(), places = 0, edit: first = edit } = byText.get(text) ?? {};
      byText.set(text, { edit: first, subjects: subjects.add(subject), places: places + 1 });
    }
  }
  const byTitle = new Map<string, string[]>();
  for (const { edit, subjects, places } of byText.values()) {
    const title = `~ ${joinSubjects([...subjects])}`;
    const where = [places > 1 && `${places} times`, edit.within && `${places > 1 ? 'first ' : ''}in: ${edit.within}`];
    const heading = where.some(Boolean) ? [`@@ ${where.filter(Boolean).join(', ')}`] : [];
    byTitle.set(title, [...(byTitle.get(title) ?? []), ...heading, ...edit.lines]);
  }
  return [...byTitle].map(([title, lines]) => [title, ...indent(indent(lines))]);
}

/** Joins paths with their common folder written once, as in `/etc/{a, b}`. */
function joinSubjects(subjects: readonly string[]): string {
  let folder = subjects.length > 1 && subjects[0]?.startsWith('/') ? subjects[0].replace(/[^/]*$/, '') : '';
  while (!subjects.every((subject) => subject.startsWith(folder))) folder = folder.replace(/[^/]*\/$/, '');
  const rests = subjects.map((subject) => subject.slice(folder.length)).join(', ');
  return folder.length > 1 ? `${folder}{${rests}}` : subjects.join(', ');
}

function newFile(path: string, text: string, { driver }: StoredPart): Item {
  const lines = linesOf(text);
  if (lines.length > MAX_NEW_FILE_LINES && driver !== HOST_PART.name)
    return [`+ ${path}, ${count(lines.length, 'line')}`];
  return [`+ ${path}`, ...indent(indent(lines.map((line) => `+ ${line}`)))];
}

function newPart(triggers: Triggers, name: string): string {
  const software = [...(triggers[`part/${name}`] ?? '').matchAll(/^software (.*)$/gm)].map(([, each]) => each);
  const files = filesIn(triggers, name).length;
  const facts = [files > 0 && count(files, 'file'), software.length > 0 && `needs ${software.join(', ')}`];
  return [`+ ${name}`, facts.filter(Boolean).join('; ')].filter(Boolean).join(': ');
}

function removedPart(triggers: Triggers, part: StoredPart): Item {
  const paths = filesIn(triggers, part.name).map(({ path }) => path);
  // What a user has written is named, and what we have generated is counted.
  const files = part.driver === HOST_PART.name ? joinSubjects(paths) : count(paths.length, 'configuration file');
  const facts = [effectOf(part, 'removal'), paths.length > 0 && `deletes ${files}`].filter(Boolean);
  return [`- ${part.name} is removed.${facts.map((fact) => ` This ${fact}.`).join('')}`];
}

function effectOf(part: StoredPart, event: 'change' | 'removal', changed?: readonly string[]): string {
  const driver = DRIVERS.find(({ name }) => name === part.driver);
  return driver?.effectOf(part, event, changed) ?? (event === 'change' ? `activates ${part.name}` : '');
}
