import { takesValue } from './option';
import { type MountOptions, OPTIONS } from './table';

/** The words of fstab's fourth field, in the table's order whatever the order in the code. */
export function renderOptions(options: MountOptions): string[] {
  return [...OPTIONS].flatMap(([name, option]) => {
    const value = options[name];
    if (value === undefined) return [];
    if (!takesValue(option)) return value ? [name] : (option.opposite?.slice(0, 1) ?? []);
    const entries: readonly unknown[] = Array.isArray(value) ? value : [value];
    return entries.map((entry) => `${name}=${option.type.format(entry)}`);
  });
}
