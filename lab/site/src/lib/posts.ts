export interface Post {
  readonly number: number;
  readonly title: string;
  readonly text: string;
}

export const posts: readonly Post[] = [
  { title: 'Patch day', text: 'The origin went down for an hour, and the web nodes served what they had.' },
  { title: 'Reading X-Cache-Status', text: 'Ask for a page twice. If both answers say MISS, nothing is being cached.' },
  { title: 'Stale beats absent', text: 'A page from yesterday is more use to a reader than an error from today.' },
  { title: 'Hashed assets', text: 'A file whose name changes with its content can be kept for ever.' },
  { title: 'Private pages', text: 'What is rendered for one visitor must never be handed to the next.' },
].map((post, index) => ({ ...post, number: index + 1 }));
