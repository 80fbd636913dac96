/** Seconds after which a refused visitor should try again. */
export const RETRY_AFTER = { unavailable: 30, slowDown: 5 } as const;

// The page loads no other file, since that request would fail too.
function page(title: string, text: string, head: string = ''): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">${head}
<title>${title}</title>
<style>
  body { display: grid; place-items: center; min-height: 90vh; margin: 0; font: 1.125rem/1.6 system-ui, sans-serif }
  main { max-width: 30rem; padding: 1.5rem }
  h1 { margin: 0; font-size: 2rem; line-height: 1.2 }
</style>
<main>
  <h1>${title}</h1>
  <p>${text}</p>
  <p><a href="">Try again</a> &middot; <a href="/">Home page</a></p>
</main>
</html>
`;
}

export const UNAVAILABLE_HTML = page(
  'Back in a moment',
  'This page cannot be shown just now. Other pages of the site may still work, and this one will reload by itself.',
  `\n<meta http-equiv="refresh" content="${RETRY_AFTER.unavailable}">`,
);

export const SLOW_DOWN_HTML = page(
  'Please slow down',
  'A lot of requests have come from your network in a short time. Wait a few seconds, and then carry on.',
);

export const SLOW_DOWN_SVG = `<svg xmlns="http://www.w3.org/2000/svg" width="320" height="200" viewBox="0 0 320 200">
  <title>Please slow down</title>
  <rect width="320" height="200" fill="#e4e4e7"/>
  <g fill="none" stroke="#52525b" stroke-width="5" stroke-linecap="round">
    <circle cx="160" cy="80" r="30"/>
    <path d="M160 62v18l12 9"/>
  </g>
  <text x="160" y="150" text-anchor="middle" font-family="sans-serif" font-size="20" fill="#52525b">Please slow down</text>
</svg>
`;
