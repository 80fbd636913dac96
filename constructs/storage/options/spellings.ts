import { type Option, takesValue } from './option';
import { type OptionName, OPTIONS } from './table';

export interface Spelling {
  readonly name: OptionName;
  readonly option: Option;
  /** False for the opposite of a flag. */
  readonly on: boolean;
}

/** Every way to write an option in fstab. */
export const SPELLINGS: ReadonlyMap<string, Spelling> = new Map(
  [...OPTIONS].flatMap(([name, option]) => {
    const spell = (words: readonly string[], on: boolean): [string, Spelling][] =>
      words.map((word) => [word, { name, option, on }]);
    const opposite = takesValue(option) ? [] : (option.opposite ?? []).concat(option.unwrittenOpposite ?? []);
    return [...spell([name, ...(option.aliases ?? [])], true), ...spell(opposite, false)];
  }),
);

/** Finds the option behind `fileMode`, `FILE_MODE` or `file-mode`. */
export function guessSpelling(word: string): Spelling | undefined {
  const letters = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, '');
  return [...SPELLINGS].find(([known]) => letters(known) === letters(word))?.[1];
}
