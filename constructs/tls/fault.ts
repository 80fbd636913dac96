/** What is wrong with a file, in the words of `Problems.add`. */
export class Fault {
  constructor(
    readonly fault: string,
    readonly remedy: string,
  ) {}
}
