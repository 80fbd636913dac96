import { isToken } from '../core/cdktf';
import type { Assignment } from './assignment';
import { connectionOf } from './connection';
import type { Part, SiteData } from './part';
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
  readonly host: string;
  readonly folder: string;
}

/** All that a stack asks of its hosts. */
export class Plan {
  readonly visits: ReadonlyMap<string, Visit>;
  readonly parts: ReadonlyMap<Part, RenderedPart>;
  readonly sites: readonly PlacedSite[];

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
    this.sites = visits.flatMap(({ host, parts }) =>
      parts.flatMap(({ name, data }) =>
        data?.site ? { ...data.site, part: name, host: host.name, folder: data.folder } : [],
      ),
    );
    this.dependsOnOthers =
      visits.some(({ host }) => host.props.dependsOn?.length || Object.values(connectionOf(host)).some(isToken)) ||
      [...this.parts.values()].some(({ triggers }) => Object.values(triggers).some(isToken));
  }

  renderedPartsOf(visit: Visit): RenderedPart[] {
    return visit.parts.flatMap((part) => this.parts.get(part) ?? []);
  }
}
