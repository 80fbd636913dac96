import { pageChanges, type Pages } from '../../builder';

const SIGNS = { added: '+', changed: '~', removed: '-' } as const;
const NAMED_OF_A_KIND = 20;

/** A summary, and then a line for each page. */
export function describePageChanges(before: Pages, after: Pages): string[] {
  const kinds = Object.entries(pageChanges(before, after)).filter(([, paths]) => paths.length > 0);
  if (kinds.length === 0) return ['No prerendered page changes.'];
  const lines = kinds.flatMap(([kind, paths]) => {
    const rest = paths.length > NAMED_OF_A_KIND ? [`and ${paths.length - NAMED_OF_A_KIND} more`] : [];
    return [...paths.slice(0, NAMED_OF_A_KIND), ...rest].map(
      (path) => `  ${SIGNS[kind as keyof typeof SIGNS]} ${path}`,
    );
  });
  return [`Pages: ${kinds.map(([kind, paths]) => `${paths.length} ${kind}`).join(', ')}.`, ...lines];
}
