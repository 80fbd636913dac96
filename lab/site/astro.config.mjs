import node from '@astrojs/node';
import sitemap from '@astrojs/sitemap';
import { defineConfig } from 'astro/config';

export default defineConfig({
  site: 'https://blog.example.net',
  adapter: node({ mode: 'standalone' }),
  integrations: [sitemap({ filter: (page) => !/\/(account|contact|guestbook|now|stream)\/?$/.test(page) })],
  // Keeps the style sheet a hashed file under /_astro/, as on any larger site.
  build: { inlineStylesheets: 'never' },
  security: {
    // Astro believes X-Forwarded-Host and -Proto only for these, and otherwise refuses form posts behind a proxy.
    allowedDomains: [{ hostname: 'blog.example.net' }, { hostname: '127.0.0.1' }, { hostname: 'localhost' }],
  },
});
