import { defineAction } from 'astro:actions';
import { z } from 'astro/zod';

export const server = {
  sign: defineAction({
    accept: 'form',
    input: z.object({ name: z.string().min(1).max(80) }),
    handler: ({ name }): string => `Thank you for signing, ${name}.`,
  }),
};
