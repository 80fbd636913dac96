const LOGINS_AT_ONCE = 10;

/** Like `Promise.all` over `map`, with few enough logins at once for a jump host's sshd to accept them. */
export async function mapConcurrently<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(Array.from({ length: LOGINS_AT_ONCE }, worker));
  return results;
}
