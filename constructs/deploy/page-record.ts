// An origin's pages in Terraform's state, so that a plan can show which of them a release changes, on any machine.
import type { Plan } from './plan';
import type { Body } from './provisioner';
import { canCreateFirst } from './resources';
import { literalMap } from './terraform-text';

/** Beyond this the state would be slow to handle, and a plan names no pages. */
const MAX_PAGES = 10_000;

export interface PageRecord {
  readonly origin: string;
  readonly build: string;

  /** A digest for each path. */
  readonly pages: Readonly<Record<string, string>>;
}

/**
 * The record is replaced only with the `visit` that deploys the build. Another machine may build other pages from the
 * same inputs, and must still get an empty plan. Without a `record`, the state's stays as it is.
 */
export function pageRecordBody(plan: Plan, visit: string, record: PageRecord | undefined): Body {
  const { origin = '', build = '', pages = {} } = record ?? {};
  const isListed = record !== undefined && Object.keys(pages).length <= MAX_PAGES;
  return {
    triggers_replace: literalMap({ origin, ...(isListed && { build, ...pages }) }),
    depends_on: [visit],
    lifecycle: {
      create_before_destroy: canCreateFirst(plan),
      ignore_changes: ['triggers_replace'],
      ...(record && { replace_triggered_by: [visit] }),
    },
  };
}
