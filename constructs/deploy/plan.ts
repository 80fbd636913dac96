import { isToken } from '../core/tokens';
import type { Assignment } from './assignment';
import { connectionOf } from './connection';
import type { Part, PartData, Party, SiteData } from './part';
import { type Triggers, triggersOf } from './part-triggers';
import { scheduleVisits, type Visit } from './schedule';

export interface RenderedPart {
  /** The Terraform local that holds the triggers, once for all hosts. */
  readonly local: string;
  readonly triggers: Triggers;
}

/** A part whose data follows it, and where the app wants it. */
export interface PlacedSite extends SiteData {
  readonly part: string;
  readonly hosts: readonly string[];
  readonly folder: string;
}

export interface PlacedParty extends Party {
  readonly part: string;
  readonly host: string;
}

/** All that a stack asks of its hosts. */
export class Plan {
  readonly visits: ReadonlyMap<string, Visit>;
  readonly parts: ReadonlyMap<Part, RenderedPart>;
  readonly sites: readonly PlacedSite[];
  readonly parties: readonly PlacedParty[];

  /** Whether anything here refers to the user's own resources. */
  readonly dependsOnOthers: boolean;

  constructor(
    readonly stackName: string,
    assignments: readonly Assignment[],
  ) {
    this.visits = scheduleVisits(assignments);
    const visits = [...this.visits.values()];
    const parts = [...new Set(visits.flatMap((visit) => visit.parts))];
    this.parts = new Map(
      parts.map((part, index) => [part, { local: `${part.name}_${index}`, triggers: triggersOf(part, stackName) }]),
    );
    const placed = visits.flatMap(({ host, parts }) => parts.map((part) => ({ ...part, host: host.name })));
    // The replicas of one origin have the same data.
    const sites = new Map<PartData, PlacedSite>();
    for (const { name: part, data, host } of placed) {
      if (data?.site)
        sites.set(data, { ...data.site, part, folder: data.folder, hosts: [...(sites.get(data)?.hosts ?? []), host] });
    }
    this.sites = [...sites.values()];
    this.parties = placed.flatMap(({ name: part, party, host }) => (party ? { ...party, part, host } : []));
    this.dependsOnOthers =
      visits.some(({ host }) => host.props.dependsOn?.length || Object.values(connectionOf(host)).some(isToken)) ||
      [...this.parts.values()].some(({ triggers }) => Object.values(triggers).some(isToken));
  }

  renderedPartsOf(visit: Visit): RenderedPart[] {
    return visit.parts.flatMap((part) => this.parts.get(part) ?? []);
  }
}
